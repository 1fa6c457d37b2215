"""Metastable states: their number, memberships, stays and rates. They know only data."""
