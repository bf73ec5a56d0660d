"""The margins: how far noise, lag and the tolerances may have moved each estimate."""
