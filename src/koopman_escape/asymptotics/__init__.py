"""What follows from a model in the limit of weak noise."""
