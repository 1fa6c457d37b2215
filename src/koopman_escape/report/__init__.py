"""A result as text, figure, page and JSON."""
