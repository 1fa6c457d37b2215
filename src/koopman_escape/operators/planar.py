"""The hot kernel of EDMD for polynomials of two variables.

A − G is multiplied out in float32, 512 pairs at a time, and summed in float64. G needs no
matrix product: it follows from the moments up to twice the degree, which are float64 throughout.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from koopman_escape.lanes import Lanes, Memory, aligned_zeros, compile_kernel, repeat
from koopman_escape.operators.edmd import EdmdSums
from koopman_escape.operators.polynomials import Polynomials

_BATCH = 512
# 3 × 4 running sums and their operands fill sixteen vector registers.
_ROWS, _COLUMNS = 3, 4


class PlanarSums:
    """A `block_sums` for `EdmdAccumulator`. It compiles once; share it between accumulators."""

    def __init__(self, dictionary: Polynomials) -> None:
        self._dictionary = dictionary
        self._linearisation = [dictionary.linearisation(variable) for variable in range(2)]
        self._kernel = compile_kernel(self._emit)
        size, moments = dictionary.size, 2 * dictionary.degree + 1
        self._shapes = [(_pad(n, _ROWS), _pad(n, _COLUMNS)) for n in (size, moments)]
        self._scratch = [
            aligned_zeros(rows * _BATCH, dtype)
            for shape, dtype in zip(self._shapes, (np.float32, np.float64), strict=True)
            for rows in shape
        ]

    def __call__(self, x: np.ndarray, y: np.ndarray) -> EdmdSums:
        pairs = x.shape[1]
        padded = np.empty((5, _pad(pairs, _BATCH)))
        padded[:2, :pairs], padded[2:4, :pairs], padded[4, :pairs] = x, y, 1
        padded[:4, pairs:], padded[4, pairs:] = padded[:4, :1], 0  # the last row is a weight
        change, moments = (np.zeros(shape) for shape in self._shapes)
        self._kernel(padded, padded.shape[1], change, moments, *self._scratch)
        size = self._dictionary.size
        return EdmdSums(pairs, self._gram(moments), change[:size, :size])

    def _gram(self, moments: np.ndarray) -> np.ndarray:
        n, m = self._linearisation[0].shape[1:]
        first, second = (each.reshape(n * n, m) for each in self._linearisation)
        products = first @ moments[:m, :m] @ second.T
        i, j = self._dictionary.exponents.T
        return products[i[:, None] * n + i, j[:, None] * n + j]

    def _emit(
        self, data: Memory, length: Lanes, change: Memory, moments: Memory, *scratch: Memory
    ) -> None:
        dictionary, degree = self._dictionary, self._dictionary.degree
        before, difference, first, second = scratch

        def batch(index: Lanes) -> None:
            def row(number: int, vector: Lanes, width: int) -> Lanes:
                return data.load(length * number + index * _BATCH + vector * width, width)

            def features(vector: Lanes) -> None:
                x1, x2, y1, y2, weight = (row(k, vector, 8).astype(np.float32) for k in range(5))
                p, q = dictionary.family(0, x1, degree), dictionary.family(1, x2, degree)
                r, s = dictionary.family(0, y1, degree), dictionary.family(1, y2, degree)
                p, r = ([value * weight for value in family] for family in (p, r))
                for k, (i, j) in enumerate(dictionary.exponents):
                    value = (p[i] * q[j]).rounded()
                    before.store(_place(k, vector, _ROWS, 8), value)
                    difference.store(_place(k, vector, _COLUMNS, 8), r[i] * s[j] - value)

            def families(vector: Lanes) -> None:
                p, q = (dictionary.family(k, row(k, vector, 4), 2 * degree) for k in range(2))
                weight = row(4, vector, 4)
                for k in range(2 * degree + 1):
                    first.store(_place(k, vector, _ROWS, 4), p[k] * weight)
                    second.store(_place(k, vector, _COLUMNS, 4), q[k])

            repeat(index.like(_BATCH // 8), features)
            rows, columns = self._shapes[0]
            _multiply(before, difference, change, 8, index.like(rows), columns, lambda _: columns)
            repeat(index.like(_BATCH // 4), families)
            rows, columns = self._shapes[1]
            # Only moments of total degree ≤ 2·degree are needed: a triangle.
            _multiply(
                first, second, moments, 4, index.like(rows), columns, lambda r: 2 * degree + 4 - r
            )

        repeat(length // _BATCH, batch)


def _pad(length: int, multiple: int) -> int:
    return -(-length // multiple) * multiple


def _place(row: Any, vector: Lanes, tile: int, width: int) -> Lanes:
    """Rows are interleaved in tiles, so that the product reads memory in sequence."""
    return vector * (tile * width) + (row // tile * tile * _BATCH + row % tile * width)


def _multiply(
    left: Memory,
    right: Memory,
    out: Memory,
    width: int,
    rows: Lanes,
    columns: int,
    needed_columns: Callable[[Lanes], Any],
) -> None:
    """out += left · rightᵀ."""

    def row_tile(i: Lanes) -> None:
        def column_tile(j: Lanes) -> None:
            def accumulate(k: Lanes, *sums: Lanes) -> list[Lanes]:
                a, b = (
                    [
                        memory.load(tile * (size * _BATCH) + (k * size + n) * width, width)
                        for n in range(size)
                    ]
                    for memory, tile, size in ((left, i, _ROWS), (right, j, _COLUMNS))
                )
                return [s + a[n % _ROWS] * b[n // _ROWS] for n, s in enumerate(sums)]

            zero = left.load(0, width).like(0)
            sums = repeat(i.like(_BATCH // width), accumulate, [zero] * (_ROWS * _COLUMNS))
            for n in range(_ROWS):
                place = (i * _ROWS + n) * columns + j * _COLUMNS
                totals = _lane_totals(sums[n::_ROWS]).astype(np.float64)
                out.store(place, out.load(place, _COLUMNS) + totals)

        repeat(i.like(needed_columns(i * _ROWS)) // _COLUMNS, column_tile)

    repeat(rows // _ROWS, row_tile)


def _lane_totals(vectors: list[Lanes]) -> Lanes:
    """The sum over lanes of each of four vectors, as one vector of four."""

    def neighbours(a: Lanes, b: Lanes) -> Lanes:
        return a.take([0, 2, 4, 6], b) + a.take([1, 3, 5, 7], b)

    if vectors[0].width == 8:
        vectors = [v.take(range(4)) + v.take(range(4, 8)) for v in vectors]
    return neighbours(neighbours(*vectors[:2]), neighbours(*vectors[2:]))
