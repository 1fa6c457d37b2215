"""Which of many ellipsoids each member of a pack was in last."""

from functools import cache, partial
from typing import Any

import numpy as np

from koopman_escape._vector.jit import Kernel
from koopman_escape._vector.lanes import Lanes, Memory, repeat, when

_FEW = 16  # sets, up to which a loop over them is the quicker


class Cores:
    """The sets Σ_i weights[k, i] (x_i − centres[k, i])² < level, each of which has a label.

    Where they overlap, the smallest sum wins. `periods` is 0 for a variable that is no angle.
    """

    def __init__(
        self,
        centres: np.ndarray,
        weights: np.ndarray,
        labels: np.ndarray,
        periods: tuple[float, ...],
        level: float,
    ) -> None:
        self._table = np.stack([centres, weights], axis=2, dtype=float)
        self._labels, self._periods = np.array(labels, np.int64), periods
        self._level = np.array([level], float)

    def containing(self, points: np.ndarray, widen: float = 1.0) -> np.ndarray:
        """The label at each of `points` (variables, ...), or −1; `widen` multiplies the radii."""
        least = np.full(points.shape[1:], self._level[0] * widen**2)
        if len(self._labels) > _FEW and not any(self._periods):
            squares = self._all_squares(points.reshape(len(points), -1))
            nearest = squares.argmin(axis=1).reshape(least.shape)
            return np.where(
                squares.min(axis=1).reshape(least.shape) < least, self._labels[nearest], -1
            )
        labels = np.full(points.shape[1:], -1)
        for label, core in zip(self._labels, self._table, strict=True):
            square = _square(points.astype(float, copy=False), core, self._periods)
            labels[square < least] = label
            least = np.fmin(square, least)
        return labels

    def _all_squares(self, points: np.ndarray) -> np.ndarray:
        """Of shape (points, sets), by one product of matrices."""
        centres, weights = self._table[..., 0], self._table[..., 1]
        shifts, centres = points.T - centres[0], centres - centres[0]
        terms = np.vstack([weights.T, -2 * (weights * centres).T])
        return np.hstack([shifts**2, shifts]) @ terms + (weights * centres**2).sum(axis=1)

    def in_numpy(self, lanes: np.ndarray, found: np.ndarray, every: int) -> None:
        """What a call does: look at every so many frames of `lanes` (variables, frames, width).

        The rows of `found` are each lane's arrivals, the frame of its first, and its last label.
        """
        count, first, last = found
        for frame in range(every - 1, lanes.shape[1], every):
            now = self.containing(lanes[:, frame])
            moved = (now >= 0) & (now != last)
            first[moved & (count == 0)], last[moved] = frame, now[moved]
            count += moved

    def __call__(self, lanes: np.ndarray, found: np.ndarray, every: int) -> None:
        _, frames, width = lanes.shape
        tables = self._table, self._labels, self._level
        _kernel(width, self._periods)(lanes, found, *tables, len(self._labels), frames, every)


def _square(point: Any, core: Any, periods: tuple[float, ...]) -> Any:
    total: Any = 0
    for x, (centre, weight), period in zip(point, core, periods, strict=True):
        change = x - centre
        if period:
            change = change - np.floor(change * (1 / period) + 0.5) * period
        total = total + change**2 * weight
    return total


@cache
def _kernel(width: int, periods: tuple[float, ...]) -> Kernel:
    return Kernel(partial(_emit, width, periods))


def _emit(
    width: int,
    periods: tuple[float, ...],
    lanes: Memory,
    found: Memory,
    table: Memory,
    labels: Memory,
    level: Memory,
    cores: Lanes,
    frames: Lanes,
    every: Lanes,
) -> None:
    variables = range(len(periods))

    def look(index: Lanes) -> None:
        frame = (index + 1) * every - 1
        point = [lanes.load((frames * k + frame) * width, width).astype(float) for k in variables]

        def compare(core: Lanes, nearest: Lanes, least: Lanes) -> list[Lanes]:
            places = [(core * len(variables) + k) * 2 for k in variables]
            rows = [[table.load(place + n).spread(width) for n in range(2)] for place in places]
            square = _square(point, rows, periods)
            closer, label = square < least, labels.load(core).spread(width)
            return [closer.select(label, nearest), closer.select(square, least)]

        def arrive() -> None:
            count, first = found.load(0, width), found.load(width, width)
            found.store(width, (moved & (count == 0)).select(frame.spread(width), first))
            found.store(0, count + moved)
            found.store(2 * width, nearest)

        before = found.load(2 * width, width)
        nearest, _ = repeat(cores, compare, [before, level.load(0).spread(width)])
        moved = nearest != before
        when(moved, arrive)

    repeat(frames // every, look)
