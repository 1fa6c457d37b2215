"""The analysis of a user's own time series, from the choice of lag to the report."""
