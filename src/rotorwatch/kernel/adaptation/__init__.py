"""The adaptive observer, which runs beside the certified one and is the one that is reported."""
