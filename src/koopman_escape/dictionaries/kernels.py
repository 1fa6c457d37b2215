"""A Nyström dictionary, whose size does not grow with the power of the dimension.

Klus, Schuster and Muandet, J. Nonlinear Sci. 30, 283 (2020), with the kernel's centres limited to
a fixed sample so that pairs can be streamed.
"""

from dataclasses import dataclass

import numpy as np

_NEIGHBOUR = 10  # Each Gaussian reaches about this many other centres.


@dataclass(frozen=True, eq=False)
class Kernels:
    """The constant, the variables, and exp(−|z − c|² / 2w²) for each row c of `centres`.

    z is the point less `offset`, over `scale`.
    """

    offset: np.ndarray
    scale: np.ndarray
    centres: np.ndarray
    width: float

    @classmethod
    def fit(cls, sample: np.ndarray, centres: int, standardise: bool = True) -> "Kernels":
        """Draw the centres from a sample of shape (variables, points), with a fixed seed."""
        offset, deviation = sample.mean(axis=1, keepdims=True), sample.std(axis=1, keepdims=True)
        scale = np.where((deviation > 0) & standardise, deviation, 1.0)
        drawn = np.random.default_rng(0).permutation(sample.shape[1])[:centres]
        points = np.unique((sample[:, drawn] - offset) / scale, axis=1)
        distances = np.sort(_squared_distances(points.T, points), axis=1)
        reach = np.median(distances[:, min(_NEIGHBOUR, len(distances) - 1)])
        return cls(offset, scale, points.T, float(np.sqrt(max(reach, 0))) or 1.0)

    @property
    def size(self) -> int:
        return 1 + sum(self.centres.shape)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The functions at points of shape (variables, n), of shape (functions, n)."""
        scaled = (points - self.offset) / self.scale
        bumps = _squared_distances(self.centres, scaled)
        bumps *= -0.5 / self.width**2
        # The floor keeps subnormal numbers, which are slow, out of the products that follow.
        np.exp(np.maximum(bumps, -100, out=bumps), out=bumps)
        return np.vstack([np.ones(points.shape[1]), scaled, bumps])


def _squared_distances(centres: np.ndarray, points: np.ndarray) -> np.ndarray:
    distances = -2 * centres @ points
    distances += (centres**2).sum(axis=1, keepdims=True)
    distances += (points**2).sum(axis=0)
    return distances
