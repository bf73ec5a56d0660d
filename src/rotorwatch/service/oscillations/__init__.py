"""Finding oscillations in the live frames, and raising their events."""
