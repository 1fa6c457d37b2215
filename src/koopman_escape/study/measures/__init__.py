"""What is measured at one point beyond the escape time; each module makes one netCDF file."""
