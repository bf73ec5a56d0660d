"""What the paper's experiments consist of: the place, the disturbances and the data."""
