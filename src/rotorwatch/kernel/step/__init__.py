"""The observer's step from one frame to the next."""
