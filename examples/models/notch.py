"""A ridge whose lowest pass is a narrow notch, far to one side of the straight way."""

import numpy as np

WIDTH = 0.08

parameters = {"temperature": 0.025}
starts = [(-1, 0), (1, 0)]


def drift(point, p):
    x, y = point
    ridge, aside = x * x - 1, (y - 1) / WIDTH
    cut = 0.75 * np.exp(-aside * aside / 2)
    return 4 * x * ridge * (cut - 1), -y - ridge * ridge * cut * aside / WIDTH


def noise(p):
    return np.sqrt(2 * p.temperature)
