"""Five equal wells on a circle: the potential cos 5θ + 10 (r − 1)²."""

import numpy as np

ANGLES = np.pi * np.arange(1, 10, 2) / 5
parameters = {"sigma": 1}
starts = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def drift(point, p):
    x, y = point
    radius = np.hypot(x, y)
    outward = 20 * (1 - radius) / radius
    around = 5 * np.sin(5 * np.arctan2(y, x)) / radius**2
    return outward * x - around * y, outward * y + around * x


def noise(p):
    return p.sigma
