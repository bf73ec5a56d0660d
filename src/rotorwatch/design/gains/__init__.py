"""From a machine to a certified gain."""
