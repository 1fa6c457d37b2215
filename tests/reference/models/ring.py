"""Three equal wells around a maximum, joined by three saddles."""

parameters = {"mu": 0.0, "alpha": 0.3}
starts = [(1.1, 0.0), (-0.55, 0.95), (-0.55, -0.95)]


def drift(state, p):
    x, y = state
    pull = 2 * (1 - x**2 - y**2)
    fx, fy = pull * x + 0.4 * (x**2 - y**2), pull * y - 0.8 * x * y
    return fx - p.mu * fy, fy + p.mu * fx


def noise(p):
    return p.alpha


def potential(state, p):
    x, y = state
    return (x**2 + y**2 - 1) ** 2 / 2 - 0.4 * (x**3 / 3 - x * y**2)
