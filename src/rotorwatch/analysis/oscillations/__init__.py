"""Finding oscillations, and the unit and control loop that drive them. See docs/theory/oscillations.md."""
