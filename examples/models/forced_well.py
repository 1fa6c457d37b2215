"""A double well that is rocked periodically. The forcing's phase is a variable without noise."""

import numpy as np

parameters = {"amplitude": 0.2, "frequency": 0.5, "sigma": 0.3}
starts = [(-1, 0), (1, 0)]
periods = [None, 2 * np.pi]


def drift(state, p):
    x, phase = state
    return x - x**3 + p.amplitude * np.cos(phase), p.frequency


def noise(p):
    return [p.sigma, 0]
