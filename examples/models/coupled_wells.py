"""A ring of four double wells, coupled so strongly that they flip together."""

import numpy as np

parameters = {"coupling": 1, "sigma": 0.6}
starts = np.outer([-1, 1], np.ones(4))


def drift(field, p):
    neighbours = np.roll(field, 1) + np.roll(field, -1)
    return field - field**3 + p.coupling * (neighbours - 2 * field)


def noise(p):
    return p.sigma
