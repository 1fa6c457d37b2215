"""Answers computed from the equations without sampling, to check estimates against."""
