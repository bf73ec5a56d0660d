"""Samples of the wave, as relays and fault recorders store them, into phasors."""
