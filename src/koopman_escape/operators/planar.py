"""EDMD's sums for polynomials of two variables along trajectories, through a fast kernel.

With a = ψ_i, b = ψ_j and d_n = b_{n+1} − b_n, entry (i, j) of A − G is P = Σ a_n d_n. Summation
by parts gives entry (j, i) as ab at the end, less ab at the start, less Q = Σ a_{n+1} d_n. P and Q
are multiplied out in float32. G follows from the moments up to twice the degree, in float64.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from koopman_escape._vector import PlanarProducts
from koopman_escape.dictionaries.polynomials import Polynomials
from koopman_escape.operators.edmd import EdmdSums, pair_sums

_STEPS, _BLOCK = PlanarProducts.steps, PlanarProducts.block


class PlanarKernel:
    """It compiles once; share it between accumulators."""

    def __init__(self, dictionary: Polynomials) -> None:
        self.dictionary = dictionary
        self._linearisation = [dictionary.linearisation(variable) for variable in range(2)]
        # The constant is left out: it never changes, and its own row of A − G telescopes.
        self.products = PlanarProducts(dictionary.recurrence, dictionary.exponents[1:])

    def sums(self, totals: list[np.ndarray], pairs: int, firsts: Any, lasts: Any) -> EdmdSums:
        """`firsts` and `lasts` are the frames at which the unbroken chains of runs end."""
        p, q, moments = self.products.matrices(totals)
        before, after = self.dictionary(firsts), self.dictionary(lasts)
        change = after @ after.T - before @ before.T
        change[1:, 1:] = np.where(np.tri(len(p), dtype=bool), p, change[1:, 1:] - q.T)
        change[:, 0] = 0
        return EdmdSums(pairs, self._gram(moments), change)

    def _gram(self, moments: np.ndarray) -> np.ndarray:
        n, m = self._linearisation[0].shape[1:]
        first, second = (each.reshape(n * n, m) for each in self._linearisation)
        products = first @ moments @ second.T
        i, j = self.dictionary.exponents.T
        return products[i[:, None] * n + i, j[:, None] * n + j]


class PlanarAccumulator:
    """As `EdmdAccumulator`, for the consecutive frames of trajectories without gaps."""

    def __init__(self, kernel: PlanarKernel) -> None:
        self._kernel, self._products = kernel, kernel.products
        self._totals, self._runs = self._products.zeros(), self._products.empty_runs()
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
        self._products.add(self._runs, self._waiting, totals)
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
                self._products.add(self._runs, _BLOCK, self._totals)
