"""Rest beside a stable oscillation, whose phase is forgotten more slowly than the well."""

parameters = {"growth": -0.75, "frequency": 2, "sigma": 0.2}
starts = [(0, 0), (1.2, 0)]


def drift(state, p):
    x, y = state
    square = x * x + y * y
    gain = p.growth + square * (2 - square)
    return gain * x - p.frequency * y, p.frequency * x + gain * y


def noise(p):
    return p.sigma
