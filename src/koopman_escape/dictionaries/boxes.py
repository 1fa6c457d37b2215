"""A regular grid of boxes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from koopman_escape._vector import BoxLabels
from koopman_escape.dictionaries.base import OUTSIDE, Indicators
from koopman_escape.errors import InputError


@dataclass(frozen=True, eq=False)
class Boxes(Indicators):
    """Half-open boxes, numbered in C order. `window` has one (low, high) row a variable.

    As a dictionary they give Ulam's method: ψ_k is 1 in box k and 0 elsewhere.

    >>> boxes = Boxes([(-2, 2), (-1, 1)], (4, 2))
    >>> boxes.locate(np.array([[-1.5, 1.5, 9.0], [-0.5, 0.5, 0.0]])).tolist()
    [0, 7, -1]
    """

    window: np.ndarray
    shape: tuple[int, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "window", window := np.atleast_2d(np.asarray(self.window, float)))
        object.__setattr__(self, "shape", shape := tuple(np.ravel(self.shape).tolist()))
        if window.shape != (len(shape), 2) or (np.diff(window) <= 0).any() or min(shape) < 1:
            raise InputError("Boxes need a (low, high) pair and a number for each variable.")

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def description(self) -> str:
        return " × ".join(map(str, self.shape)) + " boxes"

    @property
    def row(self) -> int:
        return self.shape[-1]

    @cached_property
    def widths(self) -> np.ndarray:
        return np.diff(self.window)[:, 0] / self.shape

    @property
    def centres(self) -> list[np.ndarray]:
        """The boxes' centres along each variable."""
        axes = zip(self.window[:, 0], self.widths, self.shape, strict=True)
        return [low + width * (np.arange(count) + 0.5) for low, width, count in axes]

    @property
    def mesh(self) -> np.ndarray:
        """Every box's centre, of shape (variables, *shape)."""
        return np.array(np.meshgrid(*self.centres, indexing="ij"))

    def locate(self, points: np.ndarray) -> np.ndarray:
        """The box of each point of shape (variables, ...); OUTSIDE if there is none, or for NaN."""
        return self.labels(points)

    @cached_property
    def labels(self) -> BoxLabels:
        return BoxLabels(self.window[:, 0], self.widths, self.shape, OUTSIDE)
