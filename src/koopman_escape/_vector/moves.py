"""The hot kernel of Ulam's method: a byte for each state and each usual move from it."""

from functools import partial

import numpy as np
from scipy import sparse

from koopman_escape._vector.jit import Kernel
from koopman_escape._vector.lanes import Lanes, Memory, aligned_zeros, repeat, when

MOST_AT_ONCE = 2**20
_AHEAD = 16  # vectors
_IN_CACHE = 2**21  # cells, of which few are in use; fetching ahead would only cost time


def usual_moves(origins: np.ndarray, targets: np.ndarray, row: int) -> tuple[int, int]:
    """The rows and columns of a rectangle around the origin that holds nearly every target."""
    change = targets - origins.astype(np.int64)
    rows = (change + row // 2) // row
    height, width = 2 * np.quantile(np.abs([rows, change - rows * row]), 0.998, axis=1) + 3
    return int(height), min(int(width), row)


class MoveTable:
    """Counts the pairs whose target lies in a rectangle around the origin.

    The states are a grid in C order, with `row` of them in a row. With a byte a cell, the cells
    in use fit in cache. A byte that overflows restarts at 1, and a second table notes it.
    """

    def __init__(self, states: int, row: int, height: int, width: int) -> None:
        corner = height // 2 * row + width // 2
        self._sizes = states, row, height, width, corner
        self._changes = np.add.outer(np.arange(height) * row, np.arange(width)).ravel() - corner
        cells = states * height * width + 1  # the last takes all other pairs
        self._bytes, self._carries = aligned_zeros(cells, np.uint8), np.zeros(cells, np.uint32)
        self.kernel = _KERNELS[cells > _IN_CACHE]
        self._cells = np.zeros(2 * _AHEAD * 8, np.int32)
        self._others, self._full = np.empty((2, MOST_AT_ONCE + 8), np.int32)

    def in_numpy(self, origins: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What one call of `add` returns, and `matrix` after it. Pairs go in eights."""
        states = self._sizes[0]
        inside = (np.minimum(origins, targets) >= 0) & (np.maximum(origins, targets) < states)
        usual = inside & np.isin(targets - origins, self._changes)
        usual[len(usual) // 8 * 8 :] = False
        counts = np.zeros((states, states), np.int64)
        np.add.at(counts, (origins[usual], targets[usual]), 1)
        return np.flatnonzero(~usual), counts

    def add(self, origins: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Take up to `MOST_AT_ONCE` int32 pairs, and return the positions of those not counted."""
        tables = self._bytes, self._carries, self._cells, self._others, self._full
        return self._others[: self.kernel(origins, targets, *tables, len(origins), *self._sizes)]

    def matrix(self) -> sparse.csr_array:
        states, moves = self._sizes[0], len(self._changes)
        cells = np.flatnonzero(self._bytes[:-1] != 0)
        counts = np.multiply(self._carries.take(cells), 255, dtype=np.int64)
        counts += self._bytes.take(cells)
        starts = np.searchsorted(cells, np.arange(states + 1) * moves).astype(np.int32)
        cells = cells.astype(np.int32)
        origins = cells // moves
        targets = origins + self._changes.astype(np.int32).take(cells - origins * moves)
        return sparse.csr_array((counts, targets, starts), (states, states))


def _emit(
    prefetches: bool,
    origins: Memory,
    targets: Memory,
    counts: Memory,
    carries: Memory,
    cells: Memory,
    others: Memory,
    full: Memory,
    pairs: Lanes,
    *sizes: Lanes,
) -> Lanes:
    """Cells are found some vectors ahead, while the counting waits on memory.

    `full` holds the number of overflows, then their cells. Carried at once, each would wait for
    main memory.
    """
    states, row, height, width, corner = (size.astype(np.int32).spread(8) for size in sizes)
    spare, per_row = states * height * width, 1 / row.astype(np.float32)
    lasts = [(bound - 1) for bound in (states, states, height, width)]

    def slot(vector: Lanes) -> Lanes:
        return (vector & (2 * _AHEAD - 1)) * 8

    def leave(position: Lanes, left: Lanes) -> None:
        others.store(left, position.astype(np.int32))

    def find(vector: Lanes, left: Lanes) -> list[Lanes]:
        origin, target = origins.load(vector * 8, 8), targets.load(vector * 8, 8)
        change = target - origin + corner
        # If rounding gets the row wrong, the column is out of range and the pair is left.
        down = ((change.astype(np.float32) + 0.5) * per_row).astype(np.int32)
        across = change - down * row
        signs = origin.like(0)
        for value, last in zip((origin, target, down, across), lasts, strict=True):
            signs = signs | value | (last - value)
        missing = signs < 0
        cells.store(slot(vector), missing.select(spare, (origin * height + down) * width + across))

        def leave_missing(left: Lanes) -> list[Lanes]:
            for k in range(8):
                leave(vector * 8 + k, left)
                left = left + missing.lane(k).astype(np.int64)
            return [left]

        return when(missing, leave_missing, [left])

    def increment(cell: Lanes) -> None:
        def overflow() -> None:
            counts.store(cell, value.like(1))
            full.store(0, last := full.load(0) + 1)
            full.store(last.astype(np.int64), cell.astype(np.int32))

        value = counts.load(cell) + 1
        counts.store(cell, value)
        when(value == 0, overflow)

    def count(vector: Lanes) -> None:
        for cell in [cells.load(slot(vector) + k).astype(np.int64) for k in range(8)]:
            increment(cell)

    def both(vector: Lanes, left: Lanes) -> list[Lanes]:
        for k in range(8 * prefetches):
            counts.prefetch(cells.load(slot(vector + ahead - 2) + k).astype(np.int64))
        count(vector)
        return find(vector + ahead, left)

    def carry(k: Lanes) -> None:
        cell = full.load(k + 1).astype(np.int64)
        carries.store(cell, carries.load(cell) + 1)

    full.store(0, pairs.like(0).astype(np.int32))
    vectors = pairs // 8
    ahead = (vectors < _AHEAD).select(vectors, _AHEAD)
    (left,) = repeat(vectors - ahead, both, repeat(ahead, find, [pairs.like(0)]))
    repeat(ahead, lambda k: count(vectors - ahead + k))
    repeat(full.load(0).astype(np.int64), carry)
    repeat(pairs & 7, lambda k: leave(vectors * 8 + k, left + k))
    return left + (pairs & 7)


_KERNELS = {prefetches: Kernel(partial(_emit, prefetches)) for prefetches in (False, True)}
