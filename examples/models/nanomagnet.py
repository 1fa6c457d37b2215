"""A magnet with an easy axis. Its moment is a unit vector, and time counts in precessions / 2π."""

import numpy as np

parameters = {"barrier": 40, "damping": 0.1}  # the barrier in units of kT
starts = [(0, 0, 1), (0, 0, -1)]


def drift(moment, p):
    x, y, z = moment
    precession = z * np.array([-y, x, 0])
    towards_the_axis = z * np.array([-x * z, -y * z, x * x + y * y])
    return precession + p.damping * (towards_the_axis - moment / p.barrier)


def noise(moment, p):
    """It turns the moment about each of the three axes. Itô's rule needs the drift's last term."""
    x, y, z = moment
    return np.sqrt(p.damping / p.barrier) * np.array([[0, z, -y], [-z, 0, x], [y, -x, 0]])
