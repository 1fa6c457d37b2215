"""Shared style and panels for figures."""
