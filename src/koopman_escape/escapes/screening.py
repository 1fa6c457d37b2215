"""The crossings of a plain evaluation in the plane, at a small share of its cost.

A map says in which cells a path has surely not escaped. A stretch of path whose bounding
rectangle covers only such cells is passed over, and φ is evaluated only at frames in other cells.
"""

from typing import Any

import numpy as np

from koopman_escape._vector.jit import Kernel
from koopman_escape._vector.lanes import Lanes, Memory, repeat, when
from koopman_escape.escapes.crossings import Boundary

_CELLS = 320
_SAFE, _UNSURE, _ESCAPED = 0, 1, 2
_DONE = 2  # in place of a side: the lane is empty, or its member has surely escaped


class ScreenedBoundary:
    """A `Boundary` of two variables, mapped over `window`."""

    def __init__(self, boundary: Boundary, window: np.ndarray, lanes: int) -> None:
        self._boundary, self._lanes = boundary, lanes
        self._geometry = np.array([window[:, 0], _CELLS / np.diff(window)[:, 0]])
        corners = np.meshgrid(*np.linspace(window[:, 0], window[:, 1], _CELLS + 1).T, indexing="ij")
        margins = boundary.margins(np.reshape(corners, (2, -1))).reshape(2, _CELLS + 1, -1)
        # A cell is certain if its neighbourhood's margin is further from zero than it varies.
        padded = np.pad(margins, ((0, 0), (1, 1), (1, 1)), mode="edge")
        around = [padded[:, i : i + _CELLS, j : j + _CELLS] for i in range(4) for j in range(4)]
        low, high = np.min(around, axis=0), np.max(around, axis=0)
        cells = np.select([low > high - low, high < low - high], [_SAFE, _ESCAPED], _UNSURE)
        # A rim of unsure cells stands for everything outside the window.
        self._cells = np.pad(cells, ((0, 0), (1, 1), (1, 1)), constant_values=_UNSURE).astype("i1")
        unsafe = np.pad(self._cells != _SAFE, ((0, 0), (1, 0), (1, 0)))
        self._unsafe_below = unsafe.cumsum(axis=1).cumsum(axis=2).astype(np.int32)
        self._sides, self._suspects = np.empty(lanes, np.int32), np.empty((0, 2), np.int32)
        self.kernel = Kernel(self._emit)

    def first_crossings(
        self, lanes: np.ndarray, sides: np.ndarray, extents: np.ndarray
    ) -> np.ndarray:
        """As `Boundary.first_crossings`.

        `extents` (stretches, variables, 2, lanes) holds the least and greatest value in each of
        the chunk's equal stretches.
        """
        stretches, frames, members = len(extents), lanes.shape[1], len(sides)
        if frames % stretches or lanes.shape[::2] != (2, self._lanes):
            raise ValueError(f"A chunk of shape {lanes.shape} cannot be screened.")
        if len(self._suspects) < frames * members:
            self._suspects = np.empty((frames * members, 2), np.int32)
        self._sides[:members], self._sides[members:] = sides, _DONE
        arrays = lanes, extents, self._sides, self._cells, self._unsafe_below, self._suspects
        found = self.kernel(*arrays, stretches, frames // stretches)
        first = np.full(members, -1)
        if found:
            frame, lane = self._suspects[:found].T
            margins = self._boundary.margins(lanes[:, frame, lane])
            escaped = margins[sides[lane], np.arange(found)] <= 0
            crossed, earliest = np.unique(lane[escaped], return_index=True)
            first[crossed] = frame[escaped][earliest]
        return first

    def _cell(self, value: Any, variable: int) -> Lanes:
        low, density = self._geometry[:, variable]
        position = np.maximum((value - low) * density + 1, 0)
        return np.minimum(position, _CELLS + 1).astype(np.int32)

    def _emit(
        self,
        lanes: Memory,
        extents: Memory,
        sides: Memory,
        cells: Memory,
        below: Memory,
        suspects: Memory,
        stretches: Lanes,
        length: Lanes,
    ) -> Lanes:
        """List each member's frames in cells that are not safe, up to one that surely escaped."""
        width, size = self._lanes, _CELLS + 2

        def stretch(index: Lanes, found: Lanes) -> list[Lanes]:
            side = sides.load(0, width)
            i0, i1, j0, j1 = (
                self._cell(extents.load((index * 4 + k) * width, width), k // 2) + k % 2
                for k in range(4)
            )
            a, b, c, d = (
                below.gather(((side & 1) * (size + 1) + i) * (size + 1) + j)
                for i, j in ((i0, j0), (i1, j1), (i0, j1), (i1, j0))
            )
            doubtful = (a + b != c + d) & (side != _DONE)

            def member(lane: Lanes, found: Lanes) -> list[Lanes]:
                count = doubtful.lane(lane).astype(np.int64) * length
                return repeat(
                    count, lambda k, found: look(lane, index * length + k, found), [found]
                )

            return when(doubtful, lambda found: repeat(index.like(width), member, [found]), [found])

        def look(lane: Lanes, frame: Lanes, found: Lanes) -> list[Lanes]:
            side = sides.load(lane)
            i, j = (
                self._cell(lanes.load((stretches * length * k + frame) * width + lane, 1), k).lane(
                    0
                )
                for k in range(2)
            )
            cell = cells.load(((side & 1) * size + i) * size + j).astype(np.int32)

            def note(found: Lanes) -> list[Lanes]:
                suspects.store(found * 2, frame.astype(np.int32))
                suspects.store(found * 2 + 1, lane.astype(np.int32))
                sides.store(lane, (cell == _ESCAPED).select(side.like(_DONE), side))
                return [found + 1]

            return when((cell != _SAFE) & (side != _DONE), note, [found])

        return repeat(stretches, stretch, [stretches.like(0)])[0]
