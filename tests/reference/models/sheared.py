"""The double well seen through a linear map: the same spectrum, correlated noise, no potential."""

parameters = {"mu": 1.0, "alpha": 0.3}
starts = [(-2.0, -0.3), (2.0, 0.3)]


def drift(state, p):
    u, v = state
    x, y = (u - v) / 1.7, (2 * v - 0.3 * u) / 1.7
    force = x - x**3
    dx, dy = force + p.mu * y, p.mu * force - y
    return 2 * dx + dy, 0.3 * dx + dy


def noise(p):
    return [[2 * p.alpha, p.alpha], [0.3 * p.alpha, p.alpha]]
