"""Schlögl's autocatalytic reaction, as a chemical Langevin equation for the concentration."""

import numpy as np

parameters = {"volume": 60}
starts = [1, 4]


def reactions(c):
    return 10 + 7.5 * c**2, 16.5 * c + c**3


def drift(c, p):
    gain, loss = reactions(c)
    return gain - loss


def noise(c, p):
    return np.sqrt(sum(reactions(c)) / p.volume)
