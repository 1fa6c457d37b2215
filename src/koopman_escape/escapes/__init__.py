"""States, crossings and their statistics, from data and learnt eigenfunctions alone."""
