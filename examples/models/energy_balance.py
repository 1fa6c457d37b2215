"""A snowball and a warm Earth, in kelvin and seconds."""

import numpy as np

STEFAN_BOLTZMANN = 5.67e-8
parameters = {"sunshine": 342, "emissivity": 0.61, "heat_capacity": 4e8, "sigma": 6.3e-4}
starts = [235, 290]


def drift(temperature, p):
    absorbed = p.sunshine * (0.5 + 0.2 * np.tanh(temperature / 10 - 26.5))
    return (absorbed - p.emissivity * STEFAN_BOLTZMANN * temperature**4) / p.heat_capacity


def noise(p):
    return p.sigma
