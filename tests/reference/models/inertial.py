"""A particle with inertia in a double well: noise on the velocity only."""

parameters = {"friction": 1.0, "alpha": 0.35}
starts = [(-1.0, 0.0), (1.0, 0.0)]


def drift(state, p):
    x, v = state
    return v, x - x**3 - p.friction * v


def noise(p):
    return [0.0, p.alpha]
