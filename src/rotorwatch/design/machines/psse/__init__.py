"""Machines from PSS/E's raw and dyr files, and from PSLF's dyd files."""
