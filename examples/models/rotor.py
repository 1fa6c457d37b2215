"""A rotor with two rest positions, half a turn apart."""

import numpy as np

parameters = {"sigma": 0.6}
starts = [0, np.pi]
periods = [2 * np.pi]


def drift(angle, p):
    return -np.sin(2 * angle)


def noise(p):
    return p.sigma
