"""φ₂ as a function that can be evaluated anywhere, with its plateaus at −1 and +1."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from koopman_escape.dictionaries.base import Dictionary
from koopman_escape.dictionaries.boxes import Boxes


@dataclass(frozen=True, eq=False)
class Expansion:
    """A sum over a dictionary whose first function is the constant 1."""

    dictionary: Dictionary
    coefficients: np.ndarray

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.dictionary.expand(self.coefficients, points)

    def rescaled(self, factor: float, offset: float) -> "Expansion":
        constant = np.arange(len(self.coefficients)) == 0
        return Expansion(self.dictionary, factor * self.coefficients + offset * constant)


class Interpolant:
    """Linear between the centres of boxes. A box without a value (NaN) takes its nearest one."""

    def __init__(self, boxes: Boxes, values: np.ndarray) -> None:
        self._boxes, self.values = boxes, values.reshape(boxes.shape)
        nearest = ndimage.distance_transform_edt(
            np.isnan(self.values), boxes.widths, return_distances=False, return_indices=True
        )
        self._filled = self.values[tuple(nearest)]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        positions = (points.T - self._boxes.window[:, 0]) / self._boxes.widths - 0.5
        return ndimage.map_coordinates(self._filled, positions.T, order=1, mode="nearest")

    def rescaled(self, factor: float, offset: float) -> "Interpolant":
        return Interpolant(self._boxes, factor * self.values + offset)

    def smoothed(self, deviations: Sequence[float]) -> "Interpolant":
        """A first crossing finds every dent of a noisy line, so noise shortens escape times."""
        blurred = ndimage.gaussian_filter(
            self._filled, deviations / self._boxes.widths, mode="nearest"
        )
        return Interpolant(self._boxes, np.where(np.isnan(self.values), np.nan, blurred))


def plateau_scaling(values: np.ndarray) -> tuple[float, float]:
    """The factor and offset that take the medians of the two rows of `values` to −1 and +1.

    An eigenfunction has mean zero, so its own zero drifts towards the fuller well. Halfway
    between the plateaus is where both wells are equally likely to come next. This is 2χ − 1 for the
    `Memberships` χ of two wells, but it needs only values, so it also serves an `Interpolant`.
    """
    first, second = np.median(values, axis=1)
    if first == second:
        return np.nan, np.nan
    return 2 / (second - first), -(first + second) / (second - first)
