"""netCDF files with provenance, and tables."""
