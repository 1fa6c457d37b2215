"""Files: netCDF with provenance, tables, and readers for time series."""
