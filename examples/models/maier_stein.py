"""Maier and Stein's double well, which is a gradient only at β = 1."""

parameters = {"beta": 10, "sigma": 0.3}
starts = [(-1, 0), (1, 0)]


def drift(state, p):
    x, y = state
    return x * (1 - x**2 - p.beta * y**2), -y - x**2 * y


def noise(p):
    return p.sigma
