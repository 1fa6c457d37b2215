"""The hot kernel of EDMD, for polynomials of two variables along trajectories.

With a = ψ_i, b = ψ_j and d_n = b_{n+1} − b_n, entry (i, j) of A − G is P = Σ a_n d_n. Summation
by parts gives entry (j, i) as ab at the end, less ab at the start, less Q = Σ a_{n+1} d_n. Over
three steps, P and Q share four products in place of six (Winograd's minimal filtering):

    m₁ = (a₀ − a₂) d₀                    P = m₁ + m₂ + m₃
    m₂ = (a₁ + a₂) (d₀ + d₁ + d₂) / 2    Q = m₂ − m₃ − m₄
    m₃ = (a₂ − a₁) (d₀ − d₁ + d₂) / 2
    m₄ = (a₁ − a₃) d₂

They are multiplied out in float32, a batch at a time, and summed in float64. G needs no such
product: it follows from the moments up to twice the degree, which are float64 throughout.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from koopman_escape._vector.jit import Kernel
from koopman_escape._vector.lanes import Lanes, Memory, aligned_zeros, repeat
from koopman_escape._vector.tiles import TiledProduct
from koopman_escape.dictionaries.polynomials import Polynomials, next_order
from koopman_escape.operators.edmd import EdmdSums, pair_sums

_STEPS = 3  # in a run, which has one frame more
_BATCH, _PIECE, _BLOCK = 512, 32, 4096  # runs in a product, a table of families, and a call
_WEIGHT = 2 * (_STEPS + 1)  # the row after the frames' two variables; 0 for padding


def _outer_factors(f: list[Lanes]) -> list[tuple[Lanes, Lanes]]:
    return [(f[0] - f[2], f[1] - f[0]), (f[1] - f[3], f[3] - f[2])]


def _inner_factors(f: list[Lanes]) -> list[tuple[Lanes, Lanes]]:
    whole, middle = f[3] - f[0], f[2] - f[1]
    return [(f[1] + f[2], whole), (middle, whole - middle * 2)]


class PlanarKernel:
    """It compiles once; share it between accumulators."""

    def __init__(self, dictionary: Polynomials) -> None:
        self.dictionary, degree = dictionary, dictionary.degree
        self._linearisation = [dictionary.linearisation(variable) for variable in range(2)]
        # The constant is left out: it never changes, and its own row of A − G telescopes.
        self._lower = np.tri(dictionary.size - 1, dtype=bool)
        self._changes = TiledProduct(self._lower, _BATCH, np.float32)
        self._moments = TiledProduct(np.tri(2 * degree + 1)[::-1], _BATCH, np.float64)
        rows = np.arange(dictionary.size - 1)
        places = [self._changes.place(factor, rows) for factor in range(2)]
        functions = np.column_stack([dictionary.exponents[1:], *places])
        factors = aligned_zeros(2 * max(self._changes.size, self._moments.size), np.float32)
        families = aligned_zeros(_WEIGHT * (degree + 1) * _PIECE, np.float32)
        tables = dictionary.recurrence, functions, self._changes.tiles, self._moments.tiles
        self._arrays = *tables, families, factors, factors.view(np.float64)
        self.kernel = Kernel(self._emit)

    def zeros(self) -> list[np.ndarray]:
        """The sums of m₁, m₄, 2m₂ and 2m₃, and of the moments."""
        return [self._changes.zeros(4), self._moments.zeros()]

    def add(self, runs: np.ndarray, count: int, totals: list[np.ndarray]) -> None:
        """Add the first `count` of `runs` to `totals`. The rest of `runs` is overwritten."""
        runs[:_WEIGHT, count:] = np.tile(runs[:2, :1], (_STEPS + 1, 1))
        runs[_WEIGHT, :count], runs[_WEIGHT, count:] = 1, 0
        self.kernel(runs, -(-count // _BATCH), *totals, *self._arrays)

    def sums(self, totals: list[np.ndarray], pairs: int, firsts: Any, lasts: Any) -> EdmdSums:
        """`firsts` and `lasts` are the frames at which the unbroken chains of runs end."""
        m1, m4, m2, m3 = map(self._changes.matrix, totals[0])
        before, after = self.dictionary(firsts), self.dictionary(lasts)
        change = after @ after.T - before @ before.T
        transposed = change[1:, 1:] - ((m2 - m3) / 2 - m4).T
        change[1:, 1:], change[:, 0] = np.where(self._lower, m1 + (m2 + m3) / 2, transposed), 0
        return EdmdSums(pairs, self._gram(self._moments.matrix(totals[1])), change)

    def _gram(self, moments: np.ndarray) -> np.ndarray:
        n, m = self._linearisation[0].shape[1:]
        first, second = (each.reshape(n * n, m) for each in self._linearisation)
        products = first @ moments @ second.T
        i, j = self.dictionary.exponents.T
        return products[i[:, None] * n + i, j[:, None] * n + j]

    def _emit(self, runs: Memory, batches: Lanes, *arrays: Memory) -> None:
        changes, moments, recurrence, functions, change_tiles, moment_tiles, *scratch = arrays
        families, singles, doubles = scratch
        dictionary, degree, size = self.dictionary, self.dictionary.degree, self._changes.size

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
                    repeat(k.like(dictionary.size - 1), lambda f: fill(k, f, factors))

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


class PlanarAccumulator:
    """As `EdmdAccumulator`, for the consecutive frames of trajectories without gaps."""

    def __init__(self, kernel: PlanarKernel) -> None:
        self._kernel, self._totals = kernel, kernel.zeros()
        self._runs = aligned_zeros((_WEIGHT + 1) * _BLOCK, float).reshape(-1, _BLOCK)
        self._waiting = self._pairs = 0
        self._ends: list[list[np.ndarray]] = []

    def new_trajectory(self) -> Callable[[np.ndarray], None]:
        """A function that takes the frames (2, frames, members) of one bundle, chunk by chunk."""
        ends: list[np.ndarray] = []  # the first frame, and those from the end of the last run on

        def take(frames: np.ndarray) -> None:
            if not frames.size:
                return
            if ends:
                frames = np.concatenate([ends.pop(), frames], axis=1)
            else:
                ends.append(frames[:, 0].copy())
                self._ends.append(ends)
            used = (frames.shape[1] - 1) // _STEPS * _STEPS
            self._add([frames[:, k : k + used : _STEPS].reshape(2, -1) for k in range(_STEPS + 1)])
            ends.append(frames[:, used:].copy())

        return take

    def sums(self) -> EdmdSums:
        """Everything added so far."""
        totals = [each.copy() for each in self._totals]
        self._kernel.add(self._runs, self._waiting, totals)
        rests = [rest for _, rest in self._ends]
        firsts, lasts, x, y = (
            np.hstack([np.empty((2, 0)), *(part.reshape(2, -1) for part in parts)])
            for parts in (
                [first for first, _ in self._ends],
                *([rest[:, frames] for rest in rests] for frames in np.s_[0, :-1, 1:]),
            )
        )
        whole = self._kernel.sums(totals, self._pairs, firsts, lasts)
        return whole + pair_sums(self._kernel.dictionary, x, y)

    def _add(self, frames: list[np.ndarray]) -> None:
        done, count = 0, frames[0].shape[1]
        self._pairs += _STEPS * count
        while done < count:
            taken = min(count - done, _BLOCK - self._waiting)
            room = self._runs[:, self._waiting : self._waiting + taken]
            for k, frame in enumerate(frames):
                room[2 * k : 2 * k + 2] = frame[:, done : done + taken]
            done, self._waiting = done + taken, (self._waiting + taken) % _BLOCK
            if not self._waiting:
                self._kernel.add(self._runs, _BLOCK, self._totals)
