"""Uploaded gains: on the disk, and into the running fleet."""
