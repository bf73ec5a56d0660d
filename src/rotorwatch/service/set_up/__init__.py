"""Finding set-up mistakes in live feeds: a cheap screen of every frame, and a review of what it picks."""
