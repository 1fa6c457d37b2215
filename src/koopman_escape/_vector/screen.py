"""The frames of planar paths that lie in cells of a map which are not safe.

A stretch of path whose bounding rectangle covers only safe cells is passed over.
"""

from typing import Any

import numpy as np

from koopman_escape._vector.jit import Kernel
from koopman_escape._vector.lanes import Lanes, Memory, repeat, when

SAFE, UNSURE, ESCAPED = 0, 1, 2
_DONE = 2  # in place of a side: the lane is empty, or its member has surely escaped


class Screen:
    """`cells` (2 sides, n, n) maps `window` for paths that began on either side of a boundary."""

    def __init__(self, cells: np.ndarray, window: np.ndarray, lanes: int) -> None:
        self._lanes, self._count = lanes, cells.shape[1]
        self._geometry = np.array([window[:, 0], self._count / np.diff(window)[:, 0]])
        # A rim of unsure cells stands for everything outside the window.
        self._cells = np.pad(cells, ((0, 0), (1, 1), (1, 1)), constant_values=UNSURE).astype("i1")
        unsafe = np.pad(self._cells != SAFE, ((0, 0), (1, 0), (1, 0)))
        self._unsafe_below = unsafe.cumsum(axis=1).cumsum(axis=2).astype(np.int32)
        self._sides, self._suspects = np.empty(lanes, np.int32), np.empty((0, 2), np.int32)
        self.kernel = Kernel(self._emit)

    def in_numpy(self, lanes: np.ndarray, sides: np.ndarray) -> np.ndarray:
        """What a call finds, though it orders the members otherwise: rows of (frame, member)."""
        i, j = (self._cell(lanes[k, :, : len(sides)], k) for k in range(2))
        cells = self._cells[sides, i, j]
        earlier_escapes = np.cumsum(cells == ESCAPED, axis=0) - (cells == ESCAPED)
        return np.argwhere((cells != SAFE) & (earlier_escapes == 0))

    def __call__(self, lanes: np.ndarray, sides: np.ndarray, extents: np.ndarray) -> np.ndarray:
        stretches, frames, members = len(extents), lanes.shape[1], len(sides)
        if frames % stretches or lanes.shape[::2] != (2, self._lanes):
            raise ValueError(f"A chunk of shape {lanes.shape} cannot be screened.")
        if len(self._suspects) < frames * members:
            self._suspects = np.empty((frames * members, 2), np.int32)
        self._sides[:members], self._sides[members:] = sides, _DONE
        arrays = lanes, extents, self._sides, self._cells, self._unsafe_below, self._suspects
        return self._suspects[: self.kernel(*arrays, stretches, frames // stretches)]

    def _cell(self, value: Any, variable: int) -> Any:
        low, density = self._geometry[:, variable]
        position = np.maximum((value - low) * density + 1, 0)
        return np.minimum(position, self._count + 1).astype(np.int32)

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
        width, size = self._lanes, self._count + 2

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
                sides.store(lane, (cell == ESCAPED).select(side.like(_DONE), side))
                return [found + 1]

            return when((cell != SAFE) & (side != _DONE), note, [found])

        return repeat(stretches, stretch, [stretches.like(0)])[0]
