"""The Allen–Cahn equation on a ring of sixteen sites."""

import numpy as np

parameters = {"coupling": 10, "sigma": 1.3}
starts = np.outer([-1, 1], np.ones(16))


def drift(field, p):
    neighbours = np.roll(field, 1) + np.roll(field, -1)
    return field - field**3 + p.coupling * (neighbours - 2 * field)


def noise(p):
    return p.sigma
