"""A protein that folds through an intermediate, which has no start and is found on the way."""

parameters = {"temperature": 0.06}
starts = [-1, 1]


def drift(x, p):
    ends = x * x - 1
    return -x * ends * (13.5 * (3 * x * x - 1) + 1.2) - 0.05


def noise(p):
    return (2 * p.temperature) ** 0.5
