"""A quartic double well in one variable."""

parameters = {"sigma": 0.3}
starts = [-1, 1]


def drift(x, p):
    return x * (1 - x**2)


def noise(p):
    return p.sigma
