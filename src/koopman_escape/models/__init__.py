"""Stochastic differential equations: a drift, its noise and its angles."""
