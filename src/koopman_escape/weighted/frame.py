"""Coordinates in which a well is round and of size one, and the directions that lead out of it."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigh

from koopman_escape.simulate.coordinates import deviations, unrolled

_LEAST_VARIANCE = 1e-3  # of the well along a variable, as a share of that of the ways out


class Frame:
    """That of the well in which the `sample` (dimension, n) lies."""

    def __init__(self, sample: np.ndarray, periods: Sequence[float | None]) -> None:
        self.sample, self.periods = sample, tuple(periods)
        points = unrolled(sample.astype(float), periods)
        self._mean, self._sizes = points.mean(axis=1), deviations(points)
        # An angle's cosine and sine share a unit, though one of them hardly changes in the well.
        variable = np.repeat(np.arange(len(periods)), [2 if period else 1 for period in periods])
        self._sizes = np.sqrt(np.bincount(variable, self._sizes**2))[variable]
        self.covariance = np.atleast_2d(np.cov(self.standardised(sample)))
        self.axes = np.linalg.eigh(self.covariance)[1]
        """The principal axes of the standardised sample, as columns, with the widest last."""

    def standardised(self, states: np.ndarray) -> np.ndarray:
        """Each variable in its own standard deviations from the mean, with angles unrolled."""
        points = unrolled(states, self.periods)
        mean, sizes = (x[:, None].astype(points.dtype) for x in (self._mean, self._sizes))
        return (points - mean) / sizes

    def stretched(self, states: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
        """The directions in which `states` most exceed the well's own spread.

        Returns their mean squares along each, and the directions as rows that act on
        `standardised` states.
        """
        points = self.standardised(states.astype(float))
        squares = points @ points.T / points.shape[1]
        # The second term keeps a variable that is quiet in the well from counting for everything.
        metric = self.covariance + _LEAST_VARIANCE * np.diag(np.maximum(np.diag(squares), 1))
        values, vectors = eigh(squares, metric)
        return values[::-1][:most], vectors.T[::-1][:most]
