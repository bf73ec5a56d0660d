"""Watching a fleet for oscillations as its frames arrive, at next to no cost until there is one."""
