"""Two deep wells and a shallow one, after Metzner, Schütte and Vanden-Eijnden."""

import numpy as np

HEIGHTS = np.array([3, -3, -5, -5])
CENTRES = np.array([(0, 1 / 3), (0, 5 / 3), (1, 0), (-1, 0)])
parameters = {"sigma": 1.09}
starts = [(-1, 0), (1, 0), (0, 1.5)]


def drift(point, p):
    offsets = point - CENTRES
    bumps = HEIGHTS * np.exp(-np.sum(offsets**2, axis=1))
    return 2 * bumps @ offsets - 0.8 * offsets[0] ** 3


def noise(p):
    return p.sigma
