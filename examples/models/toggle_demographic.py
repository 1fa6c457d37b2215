"""The toggle switch with the noise of single births and deaths in a cell of a given volume."""

import numpy as np

parameters = {"production": 3, "volume": 30}
starts = [(2.6, 0.4), (0.4, 2.6)]


def births(proteins, p):
    return p.production / (1 + proteins[::-1] ** 2)


def drift(proteins, p):
    return births(proteins, p) - proteins


def noise(proteins, p):
    return np.sqrt((births(proteins, p) + proteins) / p.volume)
