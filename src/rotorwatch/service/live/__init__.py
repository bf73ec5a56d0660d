"""The running fleet: frames in, and estimates out to whoever listens."""
