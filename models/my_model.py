"""A model of your own, to copy and change: dX = drift(X) dt + noise dW (docs/models.md).

As it stands it is the built-in double well, so that you can compare the results.
"""

parameters = {"mu": 0.0, "alpha": 0.3}  # defaults; the config's grid may sweep any of them
starts = [(-1.0, 0.0), (1.0, 0.0)]  # one point in each well


def drift(state, p):
    x, y = state
    force = x - x**3
    return force + p.mu * y, p.mu * force - y


def noise(p):
    return [[p.alpha, 0], [0, p.alpha]]
