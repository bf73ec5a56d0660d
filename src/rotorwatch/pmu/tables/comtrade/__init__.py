"""COMTRADE (IEEE C37.111) records, of phasors or of waves."""
