"""A clear and a turbid lake. Sediments release phosphorus above a threshold."""

import math

parameters = {"load": 0.5, "release": 1.0, "sigma": 0.2}
starts = [0.5, 1.5]


def drift(phosphorus, p):
    recycled = 0.0
    if phosphorus > 0:
        recycled = p.release / (1 + math.pow(phosphorus, -8))
    return p.load - phosphorus + recycled


def noise(phosphorus, p):
    return p.sigma * phosphorus
