"""A torsion with two ways round: a low, narrow pass wins in the cold, a high, wide one if hot."""

import numpy as np

VIBRATIONS = 8

parameters = {"temperature": 0.027, "tilt": 0.19}
starts = np.outer([0, np.pi], np.eye(1 + VIBRATIONS)[0])
periods = [2 * np.pi, *[None] * VIBRATIONS]


def drift(state, p):
    angle, *vibrations = state
    side = np.sin(angle)
    stiffness = np.exp(side)
    slope = side * (2 - 3 * p.tilt * side) + stiffness * sum(q * q for q in vibrations)
    return -slope * np.cos(angle), *(-2 * stiffness * q for q in vibrations)


def noise(p):
    return np.sqrt(2 * p.temperature)
