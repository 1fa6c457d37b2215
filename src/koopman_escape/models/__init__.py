"""Stochastic models and the asymptotic formulas that follow from their equations."""
