"""Noise, integrators and ensembles."""
