"""Machine files from a planner's data, or from typical values."""
