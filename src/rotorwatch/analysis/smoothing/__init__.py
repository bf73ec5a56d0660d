"""Looking back at a recording, so that each estimate uses later frames too. See docs/theory/smoothing.md."""
