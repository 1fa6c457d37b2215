"""Basins, transitions and escape times of noisy systems from their slowest Koopman modes."""
