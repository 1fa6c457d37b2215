"""The crossings of a plain evaluation in the plane, at a small share of its cost.

A map says in which cells a path has surely not escaped, and φ is evaluated only at frames in
other cells.
"""

import numpy as np

from koopman_escape._vector import ESCAPED, SAFE, UNSURE, Screen
from koopman_escape.escapes.crossings import Boundary

_CELLS = 320


class ScreenedBoundary:
    """A `Boundary` of two variables, mapped over `window`."""

    def __init__(self, boundary: Boundary, window: np.ndarray, lanes: int) -> None:
        self._boundary = boundary
        corners = np.meshgrid(*np.linspace(window[:, 0], window[:, 1], _CELLS + 1).T, indexing="ij")
        margins = boundary.margins(np.reshape(corners, (2, -1))).reshape(2, _CELLS + 1, -1)
        # A cell is certain if its neighbourhood's margin is further from zero than it varies.
        padded = np.pad(margins, ((0, 0), (1, 1), (1, 1)), mode="edge")
        around = [padded[:, i : i + _CELLS, j : j + _CELLS] for i in range(4) for j in range(4)]
        low, high = np.min(around, axis=0), np.max(around, axis=0)
        cells = np.select([low > high - low, high < low - high], [SAFE, ESCAPED], UNSURE)
        self.screen = Screen(cells, window, lanes)

    def first_crossings(
        self, lanes: np.ndarray, sides: np.ndarray, extents: np.ndarray
    ) -> np.ndarray:
        """As `Boundary.first_crossings`.

        `extents` (stretches, variables, 2, lanes) holds the least and greatest value in each of
        the chunk's equal stretches.
        """
        suspects, first = self.screen(lanes, sides, extents), np.full(len(sides), -1)
        if found := len(suspects):
            frame, lane = suspects.T
            margins = self._boundary.margins(lanes[:, frame, lane])
            escaped = margins[sides[lane], np.arange(found)] <= 0
            crossed, earliest = np.unique(lane[escaped], return_index=True)
            first[crossed] = frame[escaped][earliest]
        return first
