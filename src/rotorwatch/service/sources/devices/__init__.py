"""Talking to a PMU or a concentrator over TCP and UDP."""
