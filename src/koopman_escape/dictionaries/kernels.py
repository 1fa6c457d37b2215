"""A Nyström dictionary, whose size does not grow with the power of the dimension.

Klus, Schuster and Muandet, J. Nonlinear Sci. 30, 283 (2020), with the kernel's centres limited to
a fixed sample so that pairs can be streamed.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from koopman_escape.dictionaries.base import Budget, Fitted, Periods, angles_of, as_sample
from koopman_escape.io.netcdf import described

_NEIGHBOUR = 10  # Each Gaussian reaches about this many other centres.


@dataclass(frozen=True, eq=False)
class Kernels(Fitted):
    """The constant, the variables z, and exp(−|z − c|² / 2w²) for each row c of `centres`.

    z is the point less `offset`, over `scale`; an angle enters as its cosine and sine. Called on
    points of shape (variables, n), it gives values of shape (size, n).

    >>> sample = np.random.default_rng(0).normal(size=(20, 1000))
    >>> kernels = Kernels.fit(sample, 50)
    >>> kernels(sample[:, :3]).shape
    (71, 3)
    """

    name, order_name = "kernel", "centres"
    offset: np.ndarray
    scale: np.ndarray
    centres: np.ndarray
    width: float
    periods: Periods = ()

    @classmethod
    def count(cls, periods: Periods, order: int) -> int:
        return 1 + len(periods) + len(angles_of(periods)) + order

    @classmethod
    def order_within(cls, periods: Periods, budget: Budget) -> tuple[int, bool]:
        return budget.centres, True

    @classmethod
    def fit(
        cls, sample: np.ndarray, order: int, periods: Periods = (), scaled: bool = False
    ) -> Self:
        """Draw `order` centres from a sample of shape (variables, points), with a fixed seed."""
        sample = as_sample(sample, periods)
        sample, straight = _unrolled(sample, periods), len(sample) - len(angles_of(periods))
        offset, deviation = sample.mean(axis=1, keepdims=True), sample.std(axis=1, keepdims=True)
        scale = np.where((deviation > 0) & (not scaled), deviation, 1.0)
        scale[straight:] = 1
        drawn = np.random.default_rng(0).permutation(sample.shape[1])[:order]
        points = np.unique((sample[:, drawn] - offset) / scale, axis=1)
        distances = np.sort(_squared_distances(points.T, points), axis=1)
        reach = np.median(distances[:, min(_NEIGHBOUR, len(distances) - 1)])
        return cls(offset, scale, points.T, float(np.sqrt(max(reach, 0))) or 1.0, periods)

    def variables(self) -> dict[str, xr.Variable]:
        along = "coordinate" if any(self.periods) else "variable"
        found = {
            "kernel_offset": described(along, self.offset[:, 0], "subtracted first"),
            "kernel_scale": described(along, self.scale[:, 0], "divided by next"),
            "kernel_centres": described(("centre", along), self.centres, "centres"),
            "kernel_width": described((), self.width, "width of the Gaussians"),
        }
        if any(self.periods):
            periods = [period or 0.0 for period in self.periods]
            found["kernel_period"] = described("variable", periods, "period; 0 for none")
        return found

    @classmethod
    def stored(cls, dataset: xr.Dataset) -> Self | None:
        if "kernel_centres" not in dataset:
            return None
        offset, scale = (dataset[f"kernel_{name}"].values[:, None] for name in ("offset", "scale"))
        periods = tuple(float(period) or None for period in dataset.get("kernel_period", []))
        centres, width = dataset.kernel_centres.values, float(dataset.kernel_width)
        return cls(offset, scale, centres, width, periods)

    @property
    def size(self) -> int:
        return 1 + sum(self.centres.shape)

    @property
    def description(self) -> str:
        return f"{len(self.centres)} Gaussian kernels (Nyström) and the linear functions"

    def __call__(self, points: np.ndarray) -> np.ndarray:
        scaled = (_unrolled(points, self.periods) - self.offset) / self.scale
        values = np.empty((self.size, points.shape[1]))
        values[0], values[1 : 1 + len(scaled)], bumps = 1, scaled, values[1 + len(scaled) :]
        _squared_distances(self.centres, scaled, -0.5 / self.width**2, bumps)
        # The floor keeps subnormal numbers, which are slow, out of the products that follow.
        np.exp(np.maximum(bumps, -100, out=bumps), out=bumps)
        return values


def _unrolled(points: np.ndarray, periods: Periods) -> np.ndarray:
    """The variables that are no angles, then the angles' cosines and sines."""
    if not (angles := list(angles_of(periods))):
        return points
    turns = 2 * np.pi * points[angles] / np.array([periods[k] for k in angles])[:, None]
    return np.vstack([np.delete(points, angles, axis=0), np.cos(turns), np.sin(turns)])


def _squared_distances(
    centres: np.ndarray, points: np.ndarray, factor: float = 1, out: np.ndarray | None = None
) -> np.ndarray:
    """Times `factor`, as one product: further passes over the result would cost more than it."""
    left = np.column_stack([-2 * centres, (centres**2).sum(axis=1), np.ones(len(centres))])
    right = np.vstack([points, np.ones(points.shape[1]), (points**2).sum(axis=0)])
    return np.matmul(factor * left, right, out=out)
