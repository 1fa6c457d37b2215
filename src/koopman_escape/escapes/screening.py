"""The crossings of a plain evaluation in the plane, at a small share of its cost.

A map says in which cells a path has surely not escaped. A stretch of path whose bounding
rectangle covers only such cells is passed over, and φ is evaluated only at frames in other cells.
"""

import numba
import numpy as np

from koopman_escape.escapes.crossings import Boundary
from koopman_escape.lanes import Lanes, Memory, compile_kernel, repeat

_CELLS = 320
_STRETCH = 64
_SAFE, _UNSURE, _ESCAPED = 0, 1, 2


class ScreenedBoundary:
    """A `Boundary` of two variables, mapped over `window`. Chunks hold a multiple of 64 frames."""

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
        self.extent_kernel = compile_kernel(self._emit_extents)

    def first_crossings(self, lanes: np.ndarray, sides: np.ndarray) -> np.ndarray:
        """As `Boundary.first_crossings`."""
        stretches, rest = divmod(lanes.shape[1], _STRETCH)
        if rest or lanes.shape[::2] != (2, self._lanes):
            raise ValueError(f"A chunk of shape {lanes.shape} cannot be screened.")
        extents = np.empty((stretches, 4, self._lanes), lanes.dtype)
        self.extent_kernel(lanes, stretches, extents)
        suspects = np.empty((lanes.shape[1] * len(sides), 2), np.int32)
        tables = self._geometry, self._cells, self._unsafe_below
        found = _find_suspects(lanes, extents, sides, *tables, suspects)
        first = np.full(len(sides), -1)
        if found:
            frame, lane = suspects[:found].T
            margins = self._boundary.margins(lanes[:, frame, lane])
            escaped = margins[sides[lane], np.arange(found)] <= 0
            members, earliest = np.unique(lane[escaped], return_index=True)
            first[members] = frame[escaped][earliest]
        return first

    def _emit_extents(self, chunk: Memory, stretches: Lanes, extents: Memory) -> None:
        width = self._lanes

        def stretch(index: Lanes) -> None:
            for variable in range(2):
                start = (stretches * variable + index) * (_STRETCH * width)
                # Four frames to a vector, so that no comparison waits for the one before.
                values = [chunk.load(start + k * width, 4 * width) for k in range(0, _STRETCH, 4)]
                for row, pick in enumerate((np.minimum, np.maximum)):
                    extreme = _fold(pick, values)
                    quarters = [extreme.take(range(k * width, (k + 1) * width)) for k in range(4)]
                    extents.store((index * 4 + (2 * variable + row)) * width, _fold(pick, quarters))

        repeat(stretches, stretch)


def _fold(pick: np.ufunc, values: list[Lanes]) -> Lanes:
    result = values[0]
    for value in values[1:]:
        result = pick(result, value)  # type: ignore[call-overload]
    return result


@numba.njit(inline="always")
def _cell(value: float, geometry: np.ndarray, variable: int) -> np.uint64:
    position = (value - geometry[0, variable]) * geometry[1, variable] + 1
    position = position if position > 0 else 0.0
    return np.uint64(np.int32(position if position < _CELLS + 1 else _CELLS + 1.0))


@numba.njit
def _find_suspects(
    lanes: np.ndarray,
    extents: np.ndarray,
    sides: np.ndarray,
    geometry: np.ndarray,
    cells: np.ndarray,
    below: np.ndarray,
    suspects: np.ndarray,
) -> int:
    """List each member's frames in cells that are not safe, up to one that surely escaped."""
    found, one = 0, np.uint64(1)
    for lane in range(len(sides)):
        side, escaped = np.uint64(sides[lane]), False
        for stretch in range(len(extents)):
            i0 = _cell(extents[stretch, 0, lane], geometry, 0)
            i1 = _cell(extents[stretch, 1, lane], geometry, 0) + one
            j0 = _cell(extents[stretch, 2, lane], geometry, 1)
            j1 = _cell(extents[stretch, 3, lane], geometry, 1) + one
            if (
                below[side, i1, j1] + below[side, i0, j0]
                == below[side, i0, j1] + below[side, i1, j0]
            ):
                continue
            for frame in range(stretch * _STRETCH, (stretch + 1) * _STRETCH):
                i = _cell(lanes[0, frame, lane], geometry, 0)
                j = _cell(lanes[1, frame, lane], geometry, 1)
                if cells[side, i, j] != _SAFE:
                    suspects[found, 0], suspects[found, 1] = frame, lane
                    found += 1
                    escaped = cells[side, i, j] == _ESCAPED
                    if escaped:
                        break
            if escaped:
                break
    return found
