"""Müller and Brown's surface of four Gaussians. Its shallow third minimum has no start."""

import numpy as np

HEIGHTS = np.array([-200, -100, -170, 15])
CENTRES = np.array([(1, 0), (0, 0.5), (-0.5, 1.5), (-1, 1)])
XX, XY, YY = np.array([(-1, 0, -10), (-1, 0, -10), (-6.5, 11, -6.5), (0.7, 0.6, 0.7)]).T
parameters = {"temperature": 15}
starts = [(-0.56, 1.44), (0.62, 0.03)]


def drift(point, p):
    u, v = (point - CENTRES).T
    terms = HEIGHTS * np.exp(XX * u**2 + XY * u * v + YY * v**2)
    return -terms @ (2 * XX * u + XY * v), -terms @ (XY * u + 2 * YY * v)


def noise(p):
    return np.sqrt(2 * p.temperature)
