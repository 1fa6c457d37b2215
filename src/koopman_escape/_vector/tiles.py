"""Part of a matrix product left · rightᵀ inside a kernel, in tiles that stay in registers."""

from typing import Any

import numpy as np

from koopman_escape._vector.jit import has_wide_vectors
from koopman_escape._vector.lanes import Lanes, Memory, repeat


class TiledProduct:
    """The `needed` entries of a product of two factors whose rows are `length` long.

    Both factors lie in one array of `size` values. The rows of a tile are interleaved there,
    so that the product reads memory in sequence.
    """

    def __init__(self, needed: np.ndarray, length: int, dtype: Any) -> None:
        # A tile's running sums and their operands fill the 32 or 16 vector registers.
        self._tile, vector_bytes = ((6, 4), 64) if has_wide_vectors() else ((3, 4), 32)
        self.width = vector_bytes // np.dtype(dtype).itemsize
        self._length = length
        counts = [-(-n // side) for n, side in zip(needed.shape, self._tile, strict=True)]
        self.rows = [count * side for count, side in zip(counts, self._tile, strict=True)]
        """Of each factor, in whole tiles."""
        self._starts, self.size = (0, self.rows[0] * length), sum(self.rows) * length
        chosen = np.zeros(counts, bool)
        chosen[tuple((np.argwhere(needed) // self._tile).T)] = True
        self.tiles = np.ascontiguousarray(np.argwhere(chosen))
        (down, row), (across, column) = map(np.divmod, np.indices(needed.shape), self._tile)
        tile = (np.cumsum(chosen) - 1).clip(0).reshape(chosen.shape)[down, across]
        self.entries = np.ravel_multi_index((tile, row, column), self.zeros().shape)
        """Where each entry lies in the flattened sums. Only the needed ones mean anything."""

    def place(self, factor: int, row: Any) -> Any:
        """Where a row of the left (0) or right (1) factor starts."""
        tile = row // self._tile[factor]
        within = row - tile * self._tile[factor]
        return (
            tile * (self._tile[factor] * self._length) + within * self.width + self._starts[factor]
        )

    def along(self, factor: int, vector: Lanes) -> Lanes:
        """How far a vector lies from the start of its row."""
        return vector * (self._tile[factor] * self.width)

    def zeros(self, *leading: int) -> np.ndarray:
        """Sums for `emit` to add to."""
        return np.zeros((*leading, len(self.tiles), *self._tile))

    def emit(self, factors: Memory, used: Lanes, tiles: Memory, sums: Memory, which: Lanes) -> None:
        """Add the product of the first `used` values of each row to sums[which], in float64."""
        (rows, columns), width = self._tile, self.width

        def tile(index: Lanes) -> None:
            firsts = [
                tiles.load(index * 2 + k) * (self._tile[k] * self._length) + self._starts[k]
                for k in range(2)
            ]

            def accumulate(vector: Lanes, *running: Lanes) -> list[Lanes]:
                a, b = (
                    [factors.load(first + (vector * side + n) * width, width) for n in range(side)]
                    for first, side in zip(firsts, self._tile, strict=True)
                )
                return [s + a[n % rows] * b[n // rows] for n, s in enumerate(running)]

            zeros = [factors.load(0, width).like(0)] * (rows * columns)
            totals = repeat(used // width, accumulate, zeros)
            for n in range(rows):
                place = ((which * len(self.tiles) + index) * rows + n) * columns
                total = _lane_totals(totals[n::rows]).astype(np.float64)
                sums.store(place, sums.load(place, columns) + total)

        repeat(used.like(len(self.tiles)), tile)


def _lane_totals(vectors: list[Lanes]) -> Lanes:
    """The sum over lanes of each of four vectors, as one vector of four."""

    width = vectors[0].width

    def fold(a: Lanes, b: Lanes, lanes: tuple[int, ...]) -> Lanes:
        # Shuffles within four lanes are the cheap ones.
        low = [k + n for k in range(0, width, 4) for n in lanes]
        return a.take(low, b) + a.take([k + 2 for k in low], b)

    first, second = (fold(vectors[k], vectors[k + 1], (0, width, 1, width + 1)) for k in (0, 2))
    totals = fold(first, second, (0, 1, width, width + 1))
    while (half := totals.width // 2) >= 4:
        totals = totals.take(range(half)) + totals.take(range(half, 2 * half))
    return totals
