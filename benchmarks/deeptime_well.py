"""The potential (x² − 1)² + y² that deeptime has compiled in, as a model file."""

parameters = {"temperature": 0.2}
starts = [(-1.0, 0.0), (1.0, 0.0)]


def drift(state, p):
    x, y = state
    return 4 * x * (1 - x**2), -2 * y


def noise(p):
    return (p.temperature / 2) ** 0.5
