"""Polynomials for data in which some variables are angles."""

from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import Self

import numpy as np
import xarray as xr

from koopman_escape.dictionaries.base import Budget, Fitted, Periods, angles_of
from koopman_escape.dictionaries.polynomials import Polynomials, degree_within
from koopman_escape.io.netcdf import described


@dataclass(frozen=True, eq=False)
class Harmonics(Fitted):
    """Products of polynomials and of cos kθ, sin kθ, in which harmonic k counts as degree k."""

    name, order_name = "polynomial", "degree"
    polynomials: Polynomials
    periods: Periods

    @classmethod
    def count(cls, periods: Periods, order: int) -> int | None:
        angles, variables = len(angles_of(periods)), len(periods)
        terms = (
            comb(angles, k) * comb(variables + order - k, variables) for k in range(angles + 1)
        )
        return sum(terms) if angles else None

    @classmethod
    def order_within(cls, periods: Periods, budget: Budget) -> tuple[int, bool]:
        return degree_within(cls, periods, budget)

    @classmethod
    def fit(
        cls, sample: np.ndarray, order: int, periods: Periods = (), scaled: bool = False
    ) -> Self:
        return cls(Polynomials.fit(sample, order, periods), periods)

    def variables(self) -> dict[str, xr.Variable]:
        periods = described("variable", [p or 0.0 for p in self.periods], "period; 0 for none")
        return self.polynomials.variables() | {"harmonic_period": periods}

    @classmethod
    def stored(cls, dataset: xr.Dataset) -> Self | None:
        if "harmonic_period" not in dataset:
            return None
        polynomials = Polynomials(dataset.recurrence_a.values, dataset.recurrence_b.values)
        return cls(polynomials, tuple(p or None for p in dataset.harmonic_period.values.tolist()))

    @cached_property
    def _orders(self) -> np.ndarray:
        """Of shape (functions, variables). For an angle, k stands for cos kθ and −k for sin kθ."""
        orders = self.polynomials.exponents
        for angle in angles_of(self.periods):
            sines = orders[orders[:, angle] > 0]
            sines[:, angle] *= -1
            orders = np.vstack([orders, sines])
        return orders

    @property
    def size(self) -> int:
        return len(self._orders)

    @property
    def description(self) -> str:
        return f"{self.size} polynomials and harmonics up to degree {self.polynomials.degree}"

    def __call__(self, points: np.ndarray) -> np.ndarray:
        degree = self.polynomials.degree
        features = np.ones((self.size, points.shape[1]))
        for variable, x in enumerate(np.asarray(points, dtype=float)):
            if period := self.periods[variable]:
                turn = np.exp(2j * np.pi / period * x)
                waves = np.cumprod(np.broadcast_to(turn, (degree, len(x))), axis=0)
                family = np.vstack([np.ones(len(x)), waves.real, waves.imag[::-1]])
            else:
                family = self.polynomials.family(variable, x)
            features *= family[self._orders[:, variable]]
        return features
