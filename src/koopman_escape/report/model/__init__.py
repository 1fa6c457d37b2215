"""The outputs of `escape_times`."""
