"""`analyze` and `escape_times`: they choose defaults, and call the steps of the method."""
