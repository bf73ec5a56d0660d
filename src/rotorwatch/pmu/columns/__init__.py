"""Which of a recording's channels means what, and in which unit."""
