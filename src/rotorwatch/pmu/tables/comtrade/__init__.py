"""COMTRADE (IEEE C37.111) records that hold phasors."""
