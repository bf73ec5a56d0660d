"""Delimited text, as people and historians save it."""
