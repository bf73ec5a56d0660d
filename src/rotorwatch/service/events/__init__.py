"""Events in the running service: raising them from the stream, and storing their thresholds."""
