"""The plumbing for Numba: its options, its cache, and the instructions that it lacks."""
