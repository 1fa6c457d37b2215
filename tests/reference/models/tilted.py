"""Unequal wells, with a rotation μ + twist·y that may depend on position."""

parameters = {"mu": 0.0, "alpha": 0.3, "tilt": 0.05, "twist": 0.0}
starts = [(-1.0, 0.0), (1.0, 0.0)]


def drift(state, p):
    x, y = state
    force, rotation = x - x**3 - p.tilt, p.mu + p.twist * y
    return force + rotation * y, rotation * force - y


def noise(p):
    return p.alpha


def potential(state, p):
    x, y = state
    return x**4 / 4 - x**2 / 2 + p.tilt * x + y**2 / 2
