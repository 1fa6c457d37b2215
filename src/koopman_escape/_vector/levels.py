"""A function of the state that is interpolated on a grid in a few linear coordinates."""

from collections.abc import Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates

from koopman_escape._vector.lanes import Lanes, Memory

AXES = 3


class LevelTable(NamedTuple):
    """Multilinear between its nodes, and constant beyond its edges."""

    origin: np.ndarray
    """Of shape (dimension,). Angles are measured from here, the short way round."""
    periods: np.ndarray
    """Of shape (dimension,), and 0 for a variable that is no angle."""
    projection: np.ndarray
    """From the displacement and a 1 to the place among the nodes: (axes, dimension + 1)."""
    values: np.ndarray
    """With min(dimension, `AXES`) axes, and at least two nodes along each."""

    def displacements(self, points: np.ndarray) -> np.ndarray:
        return np.array(_displacements(points, self.origin, self.periods))

    def places(self, points: np.ndarray) -> np.ndarray:
        """Where `points` (dimension, n) lie among the nodes, of shape (axes, n)."""
        return self.projection[:, :-1] @ self.displacements(points) + self.projection[:, -1:]

    def at(self, points: np.ndarray) -> np.ndarray:
        """The values at `points` (dimension, n), which is what `emit_level` finds."""
        return map_coordinates(self.values, self.places(points), order=1, mode="nearest")

    def numbers(self) -> np.ndarray:
        """All that `emit_level` reads besides the values, in its order."""
        return np.r_[self.origin, np.c_[self.projection, self.values.shape].ravel()]


def _displacements(point: Any, origin: Any, periods: np.ndarray) -> list[Any]:
    shifts = [x - centre for x, centre in zip(point, origin, strict=True)]
    return [
        x - np.floor(x * (1 / period) + 0.5) * period if period else x
        for x, period in zip(shifts, periods.tolist(), strict=True)
    ]


def emit_level(
    point: Sequence[Lanes], periods: np.ndarray, numbers: Memory, values: Memory
) -> Lanes:
    """The float32 `values` of a table at the point in each lane."""
    unread = (numbers.load(k).spread(point[0].width) for k in count())
    shifts = _displacements(point, [next(unread) for _ in point], periods)
    corners, fractions = [point[0].astype(np.int32).like(0)], []
    for _ in range(min(len(point), AXES)):
        terms = [x * next(unread) for x in shifts]
        place, size = sum(terms, next(unread)), next(unread)
        # NaN fails the first comparison, so even a walker that blew up reads inside the table.
        place = (place > 0).select(place, 0)
        place = (place < size - 1).select(place, size - 1)
        below = (place < size - 2).select(place, size - 2).astype(np.int32)
        fractions.append((place - below.astype(place.dtype)).astype(np.float32))
        corners = [each * size.astype(np.int32) + below + k for each in corners for k in (0, 1)]
    found = [values.gather(corner) for corner in corners]
    for fraction in reversed(fractions):
        found = [a + (b - a) * fraction for a, b in zip(found[::2], found[1::2], strict=True)]
    return found[0]
