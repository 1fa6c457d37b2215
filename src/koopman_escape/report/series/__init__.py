"""The outputs of `analyze`."""
