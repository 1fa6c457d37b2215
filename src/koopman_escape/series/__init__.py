"""Readers that turn files and in-memory objects into evenly sampled trajectories."""
