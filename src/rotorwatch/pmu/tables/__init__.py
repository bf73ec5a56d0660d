"""The formats that hold phasors as a table: CSV, Parquet and COMTRADE."""
