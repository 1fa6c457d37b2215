"""The hot kernel of EDMD, for polynomials of two variables, on runs of four frames.

For two functions a and b, with d_n = b_{n+1} − b_n, it sums P = Σ a_n d_n and Q = Σ a_{n+1} d_n.
Over three steps these share four products in place of six (Winograd's minimal filtering):

    m₁ = (a₀ − a₂) d₀                    P = m₁ + m₂ + m₃
    m₂ = (a₁ + a₂) (d₀ + d₁ + d₂) / 2    Q = m₂ − m₃ − m₄
    m₃ = (a₂ − a₁) (d₀ − d₁ + d₂) / 2
    m₄ = (a₁ − a₃) d₂

They are multiplied out in float32, a batch at a time, and summed in float64.
The moments are float64 throughout.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from koopman_escape._vector.features import families_in_numpy, next_order
from koopman_escape._vector.jit import Kernel
from koopman_escape._vector.lanes import Lanes, Memory, aligned_zeros, repeat
from koopman_escape._vector.tiles import TiledProduct

_STEPS = 3  # in a run, which has one frame more
_BATCH, _PIECE, _BLOCK = 512, 32, 4096  # runs in a product, a table of families, and a call
# The rows after the frames' two variables: 0 for a run of one pair, and 0 for padding.
_WHOLE, _USED = 2 * (_STEPS + 1), 2 * (_STEPS + 1) + 1
# From the kernel's four sums to P and Q, and to the moments of the starts and their growth.
_MIXTURES = np.array([[[1, 0, 0.5, 0.5], [0, -1, 0.5, -0.5]], [[1, 1, 1, 0], [-1, 0, 0, 1]]])
_KERNELS: dict[tuple[int, int], Kernel] = {}  # by the degree and the number of functions


def _outer_factors(f: list[Lanes]) -> list[tuple[Lanes, Lanes]]:
    return [(f[0] - f[2], f[1] - f[0]), (f[1] - f[3], f[3] - f[2])]


def _inner_factors(f: list[Lanes]) -> list[tuple[Lanes, Lanes]]:
    whole, middle = f[3] - f[0], f[2] - f[1]
    return [(f[1] + f[2], whole), (middle, whole - middle * 2)]


class PlanarProducts:
    """P, Q and the moments of the functions p_i(x) q_j(y), with a row (i, j) of `exponents` each.

    `recurrence` (2, 2 · degree, 3) defines p and q. Only the entries of P and Q on and below the
    diagonal are computed, and the moments Σ p_i q_j with i + j ≤ 2 · degree.
    """

    steps, block = _STEPS, _BLOCK

    def __init__(self, recurrence: np.ndarray, exponents: np.ndarray) -> None:
        self._recurrence, self._exponents = recurrence, exponents
        self._degree = degree = recurrence.shape[1] // 2
        self._changes = TiledProduct(np.tri(len(exponents)), _BATCH, np.float32)
        self._moments = TiledProduct(np.tri(2 * degree + 1)[::-1], _BATCH, np.float64)
        # The last function fills the spare rows: what the moments leave there could be subnormal.
        self._rows = rows = np.arange(max(self._changes.rows))
        places = [self._changes.place(k, rows.clip(max=self._changes.rows[k] - 1)) for k in (0, 1)]
        functions = np.column_stack([exponents.take(rows, axis=0, mode="clip"), *places])
        factors = aligned_zeros(2 * max(self._changes.size, self._moments.size), np.float32)
        families = aligned_zeros(_WHOLE * (degree + 1) * _PIECE, np.float32)
        tables = recurrence, functions, self._changes.tiles, self._moments.tiles
        self._arrays = *tables, families, factors, factors.view(np.float64)
        self.kernel = _KERNELS.setdefault((degree, len(exponents)), Kernel(self._emit))

    def in_numpy(self, runs: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
        """What `matrices` gives after one call of `add`."""
        p, q = (families_in_numpy(self._recurrence[k], runs[k:_WHOLE:2, :count]) for k in range(2))
        functions = p[self._exponents[:, 0]] * q[self._exponents[:, 1]]
        before, after, whole = functions[:, :-1], functions[:, 1:], runs[_WHOLE, :count]
        weights = np.array([whole**0, whole, whole, 0 * whole]), np.array([[-1], [0], [0], [1]])
        pairs = (before, after - before), (after, after - before), *((p * w, q) for w in weights)
        return tuple(np.tensordot(a, b, ((1, 2), (1, 2))) for a, b in pairs)

    def empty_runs(self) -> np.ndarray:
        """Room for a block of runs, one a column. Rows 2k and 2k + 1 take x and y of frame k.

        The next row is 1, or 0 if the run is a single pair and repeats its end.
        """
        return aligned_zeros((_USED + 1) * _BLOCK, float).reshape(-1, _BLOCK)

    def zeros(self) -> list[np.ndarray]:
        """The sums of m₁, m₄, 2m₂ and 2m₃, and of each frame's moments."""
        return [self._changes.zeros(4), self._moments.zeros(_STEPS + 1)]

    def add(self, runs: np.ndarray, count: int, totals: list[np.ndarray]) -> None:
        """Add the first `count` of `runs` to `totals`. The rest of `runs` is overwritten."""
        padded = -(-count // _PIECE) * _PIECE
        padding = runs[:, count:padded]
        padding[:_WHOLE:2], padding[1:_WHOLE:2], padding[_WHOLE:] = runs[0, 0], runs[1, 0], 0
        runs[_USED, :count] = 1
        self.kernel(runs, padded, *totals, *self._arrays)

    def matrices(self, totals: list[np.ndarray]) -> tuple[np.ndarray, ...]:
        """P, Q, the moments of the pairs' starts, and those of their ends less these."""
        changes, moments = (
            (mixture @ sums.reshape(4, -1)).take(product.entries, axis=1)
            for mixture, sums, product in zip(
                _MIXTURES, totals, (self._changes, self._moments), strict=True
            )
        )
        return *changes, *moments

    def _emit(self, runs: Memory, count: Lanes, *arrays: Memory) -> None:
        changes, moments, recurrence, functions, change_tiles, moment_tiles, *scratch = arrays
        families, singles, doubles = scratch
        degree, size = self._degree, self._changes.size
        single, double = self._changes.width, self._moments.width  # lanes in a vector

        def family(variable: int, x: Lanes, first: Lanes, last: Lanes, keep: Any) -> None:
            """Pass p_0(x) … p_last(x), times `first`, to `keep` with their order."""

            def step(k: Lanes, previous: Lanes, current: Lanes) -> list[Lanes]:
                places = ((k + variable * 2 * degree) * 3 + n for n in range(3))
                given = (recurrence.load(n).astype(x.dtype).spread(x.width) for n in places)
                following = next_order(x, previous, current, *given)
                keep(k + 1, following)
                return [current, following]

            keep(last.like(0), first)
            repeat(last, step, [x.like(0), first])

        def family_place(variable: int, order: Lanes, frame: Any, vector: int = 0) -> Lanes:
            return ((order + variable * (degree + 1)) * 4 + frame) * _PIECE + vector * single

        def batch(index: Lanes) -> None:
            left = count - index * _BATCH
            used = (left < _BATCH).select(left, _BATCH)

            def load(row: Any, run: Lanes, width: int) -> Lanes:
                return runs.load(index * _BATCH + run + row * _BLOCK, width)

            def tabulate(piece: Lanes, frame: Lanes, variable: int) -> None:
                def keep(order: Lanes, values: Lanes) -> None:
                    families.store(family_place(variable, order, frame), values)

                x = load(frame * 2 + variable, piece * _PIECE, _PIECE).astype(np.float32)
                family(variable, x, x.like(1), index.like(degree), keep)

            def fill(piece: Lanes, function: Lanes, factors: Callable[..., Any]) -> None:
                i, j, *places = (functions.load(function * 4 + k) for k in range(4))
                for vector in range(_PIECE // single):
                    p, q = (
                        [families.load(family_place(*which, n, vector), single) for n in range(4)]
                        for which in enumerate((i, j))
                    )
                    # Rounded, so that equal frames differ by exactly nothing.
                    values = [(a * b).rounded() for a, b in zip(p, q, strict=True)]
                    for product, both in enumerate(factors(values)):
                        for side, value in enumerate(both):
                            along = self._changes.along(side, piece * (_PIECE // single) + vector)
                            singles.store(places[side] + along + product * size, value)

            def two_products(first: int, factors: Callable[..., Any]) -> None:
                def piece(k: Lanes) -> None:
                    for variable in range(2):
                        repeat(k.like(_STEPS + 1), partial(tabulate, k, variable=variable))
                    repeat(k.like(len(self._rows)), lambda f: fill(k, f, factors))

                repeat(used // _PIECE, piece)
                repeat(
                    index.like(2),
                    lambda k: self._changes.emit(
                        singles.after(k * size), used, change_tiles, changes, k + first
                    ),
                )

            def moments_of(frame: Lanes) -> None:
                is_inner = (frame > 0) & (frame < _STEPS)

                def four_vectors(k: Lanes, side: int) -> None:
                    def keep(order: Lanes, values: Lanes) -> None:
                        for n in range(4):
                            place = self._moments.place(side, order) + self._moments.along(
                                side, k * 4 + n
                            )
                            doubles.store(place, values.take(range(double * n, double * (n + 1))))

                    x = load(frame * 2 + side, k * 4 * double, 4 * double)
                    weight = (
                        x.like(1) if side else load(_USED - is_inner, k * 4 * double, 4 * double)
                    )
                    family(side, x, weight, index.like(2 * degree), keep)

                for side in range(2):
                    repeat(used // (4 * double), partial(four_vectors, side=side))
                self._moments.emit(doubles, used, moment_tiles, moments, frame)

            two_products(0, _outer_factors)
            two_products(2, _inner_factors)
            repeat(index.like(_STEPS + 1), moments_of)

        repeat((count + (_BATCH - 1)) // _BATCH, batch)
