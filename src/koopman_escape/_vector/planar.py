"""The hot kernel of EDMD, for polynomials of two variables along trajectories.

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

from koopman_escape._vector.jit import Kernel
from koopman_escape._vector.lanes import Lanes, Memory, aligned_zeros, repeat
from koopman_escape._vector.tiles import TiledProduct

_STEPS = 3  # in a run, which has one frame more
_BATCH, _PIECE, _BLOCK = 512, 32, 4096  # runs in a product, a table of families, and a call
_WEIGHT = 2 * (_STEPS + 1)  # the row after the frames' two variables; 0 for padding


def _outer_factors(f: list[Lanes]) -> list[tuple[Lanes, Lanes]]:
    return [(f[0] - f[2], f[1] - f[0]), (f[1] - f[3], f[3] - f[2])]


def _inner_factors(f: list[Lanes]) -> list[tuple[Lanes, Lanes]]:
    whole, middle = f[3] - f[0], f[2] - f[1]
    return [(f[1] + f[2], whole), (middle, whole - middle * 2)]


def _next_order(x: Any, previous: Any, current: Any, *coefficients: Any) -> Any:
    centre, scale, ratio = coefficients
    return (x - centre) * scale * current - previous * ratio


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
        places = [self._changes.place(factor, np.arange(len(exponents))) for factor in range(2)]
        functions = np.column_stack([exponents, *places])
        factors = aligned_zeros(2 * max(self._changes.size, self._moments.size), np.float32)
        families = aligned_zeros(_WEIGHT * (degree + 1) * _PIECE, np.float32)
        tables = recurrence, functions, self._changes.tiles, self._moments.tiles
        self._arrays = *tables, families, factors, factors.view(np.float64)
        self.kernel = Kernel(self._emit)

    def in_numpy(self, runs: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
        """What `matrices` gives after one call of `add`."""
        families = []
        for variable, table in enumerate(self._recurrence):
            x = runs[variable:_WEIGHT:2, :count]
            values = [0 * x, 0 * x + 1]
            for coefficients in table:
                values.append(_next_order(x, *values[-2:], *coefficients))
            families.append(np.array(values[1:]))
        p, q = families
        functions = p[self._exponents[:, 0]] * q[self._exponents[:, 1]]
        before, after = functions[:, :-1], functions[:, 1:]
        pairs = (before, after - before), (after, after - before), (p[:, :-1], q[:, :-1])
        return tuple(np.tensordot(a, b, ((1, 2), (1, 2))) for a, b in pairs)

    def empty_runs(self) -> np.ndarray:
        """Room for a block of runs, one a column. Rows 2k and 2k + 1 take x and y of frame k."""
        return aligned_zeros((_WEIGHT + 1) * _BLOCK, float).reshape(-1, _BLOCK)

    def zeros(self) -> list[np.ndarray]:
        """The sums of m₁, m₄, 2m₂ and 2m₃, and of the moments."""
        return [self._changes.zeros(4), self._moments.zeros()]

    def add(self, runs: np.ndarray, count: int, totals: list[np.ndarray]) -> None:
        """Add the first `count` of `runs` to `totals`. The rest of `runs` is overwritten."""
        runs[:_WEIGHT, count:] = np.tile(runs[:2, :1], (_STEPS + 1, 1))
        runs[_WEIGHT, :count], runs[_WEIGHT, count:] = 1, 0
        self.kernel(runs, -(-count // _BATCH), *totals, *self._arrays)

    def matrices(self, totals: list[np.ndarray]) -> tuple[np.ndarray, ...]:
        """P, Q and the moments."""
        m1, m4, m2, m3 = map(self._changes.matrix, totals[0])
        return m1 + (m2 + m3) / 2, (m2 - m3) / 2 - m4, self._moments.matrix(totals[1])

    def _emit(self, runs: Memory, batches: Lanes, *arrays: Memory) -> None:
        changes, moments, recurrence, functions, change_tiles, moment_tiles, *scratch = arrays
        families, singles, doubles = scratch
        degree, size = self._degree, self._changes.size

        def family(variable: int, x: Lanes, first: Lanes, last: Lanes, keep: Any) -> None:
            """Pass p_0(x) … p_last(x), times `first`, to `keep` with their order."""

            def step(k: Lanes, previous: Lanes, current: Lanes) -> list[Lanes]:
                places = ((k + variable * 2 * degree) * 3 + n for n in range(3))
                given = (recurrence.load(n).astype(x.dtype).spread(x.width) for n in places)
                following = _next_order(x, previous, current, *given)
                keep(k + 1, following)
                return [current, following]

            keep(last.like(0), first)
            repeat(last, step, [x.like(0), first])

        def family_place(variable: int, order: Lanes, frame: Any, vector: int = 0) -> Lanes:
            return ((order + variable * (degree + 1)) * 4 + frame) * _PIECE + vector * 8

        def batch(index: Lanes) -> None:
            def load(row: Any, run: Lanes, width: int) -> Lanes:
                return runs.load(index * _BATCH + run + row * _BLOCK, width)

            def tabulate(piece: Lanes, frame: Lanes, variable: int) -> None:
                def keep(order: Lanes, values: Lanes) -> None:
                    families.store(family_place(variable, order, frame), values)

                x = load(frame * 2 + variable, piece * _PIECE, _PIECE).astype(np.float32)
                family(variable, x, x.like(1), index.like(degree), keep)

            def fill(piece: Lanes, function: Lanes, factors: Callable[..., Any]) -> None:
                i, j, *places = (functions.load(function * 4 + k) for k in range(4))
                for vector in range(_PIECE // 8):
                    p, q = (
                        [families.load(family_place(*which, n, vector), 8) for n in range(4)]
                        for which in enumerate((i, j))
                    )
                    # Rounded, so that equal frames differ by exactly nothing.
                    values = [(a * b).rounded() for a, b in zip(p, q, strict=True)]
                    for product, both in enumerate(factors(values)):
                        for side, value in enumerate(both):
                            along = self._changes.along(side, piece * (_PIECE // 8) + vector)
                            singles.store(places[side] + along + product * size, value)

            def two_products(first: int, factors: Callable[..., Any]) -> None:
                def piece(k: Lanes) -> None:
                    for variable in range(2):
                        repeat(k.like(_STEPS + 1), partial(tabulate, k, variable=variable))
                    repeat(k.like(len(self._exponents)), lambda f: fill(k, f, factors))

                repeat(index.like(_BATCH // _PIECE), piece)
                repeat(
                    index.like(2),
                    lambda k: self._changes.emit(
                        singles, k * size, change_tiles, changes, k + first
                    ),
                )

            def moments_of(frame: Lanes) -> None:
                def four_vectors(k: Lanes, side: int) -> None:
                    def keep(order: Lanes, values: Lanes) -> None:
                        for n in range(4):
                            place = self._moments.place(side, order) + self._moments.along(
                                side, k * 4 + n
                            )
                            doubles.store(place, values.take(range(4 * n, 4 * n + 4)))

                    x = load(frame * 2 + side, k * 16, 16)
                    weight = x.like(1) if side else load(_WEIGHT, k * 16, 16)
                    family(side, x, weight, index.like(2 * degree), keep)

                for side in range(2):
                    repeat(index.like(_BATCH // 16), partial(four_vectors, side=side))
                self._moments.emit(doubles, index.like(0), moment_tiles, moments, index.like(0))

            two_products(0, _outer_factors)
            two_products(2, _inner_factors)
            repeat(index.like(_STEPS), moments_of)

        repeat(batches, batch)
