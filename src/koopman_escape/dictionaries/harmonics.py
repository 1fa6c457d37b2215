"""Polynomials for data in which some variables are angles."""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np

from koopman_escape.dictionaries.polynomials import Polynomials


def function_count(variables: int, angles: int, degree: int) -> int:
    """The size of the dictionary, without building it."""
    return sum(comb(angles, k) * comb(variables + degree - k, variables) for k in range(angles + 1))


@dataclass(frozen=True, eq=False)
class PeriodicPolynomials:
    """Products of polynomials and of cos kθ, sin kθ, in which harmonic k counts as degree k.

    `angles` lists the variables that are angles, in radians.
    """

    polynomials: Polynomials
    angles: tuple[int, ...]

    @cached_property
    def _orders(self) -> np.ndarray:
        """Of shape (functions, variables). For an angle, k stands for cos kθ and −k for sin kθ."""
        orders = self.polynomials.exponents
        for angle in self.angles:
            sines = orders[orders[:, angle] > 0]
            sines[:, angle] *= -1
            orders = np.vstack([orders, sines])
        return orders

    @property
    def size(self) -> int:
        return len(self._orders)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The functions at points of shape (variables, n), of shape (functions, n)."""
        degree = self.polynomials.degree
        features = np.ones((self.size, points.shape[1]))
        for variable, x in enumerate(points):
            if variable in self.angles:
                waves = np.cumprod(np.broadcast_to(np.exp(1j * x), (degree, len(x))), axis=0)
                family = np.vstack([np.ones(len(x)), waves.real, waves.imag[::-1]])
            else:
                family = np.array(self.polynomials.family(variable, x, degree))
            features *= family[self._orders[:, variable]]
        return features
