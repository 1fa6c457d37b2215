"""EDMD's sums for polynomials of two variables, through a fast kernel.

With a = ψ_i, b = ψ_j and d = b(y) − b(x), entry (i, j) of A − G is P = Σ a(x) d. Entry (j, i) is
Σ ab(y) − Σ ab(x) − Q, with Q = Σ a(y) d. P and Q are multiplied out in float32. The sums of ab,
and so G, follow from the moments up to twice the degree, in float64.
"""

import numpy as np

from koopman_escape._vector import PlanarProducts
from koopman_escape.dictionaries.polynomials import Polynomials
from koopman_escape.operators.edmd import EdmdSums

_STEPS, _BLOCK = PlanarProducts.steps, PlanarProducts.block


class PlanarKernel:
    """Share it between accumulators."""

    def __init__(self, dictionary: Polynomials) -> None:
        self.dictionary = dictionary
        n, (i, j) = dictionary.degree + 1, dictionary.exponents.T
        # Products commute, so each is worked out once.
        lower, number = np.tril_indices(n), np.zeros((n, n), int)
        number[lower] = number.T[lower] = np.arange(len(lower[0]))
        self._linearisation = [dictionary.linearisation(k)[lower] for k in range(2)]
        self._places = number[i[:, None], i] * len(lower[0]) + number[j[:, None], j]
        self._lower = np.tri(dictionary.size - 1, dtype=bool)
        # The constant is left out: it never changes, and the moments give its row of A − G.
        self.products = PlanarProducts(dictionary.recurrence, dictionary.exponents[1:])

    def sums(self, totals: list[np.ndarray], pairs: int) -> EdmdSums:
        p, q, starts, growth = self.products.matrices(totals)
        change = self._products(growth)
        change[1:, 1:] = np.where(self._lower, p, change[1:, 1:] - q.T)
        change[:, 0] = 0
        return EdmdSums(pairs, self._products(starts), change)

    def _products(self, moments: np.ndarray) -> np.ndarray:
        """The sums of ψ ψᵀ over the points that have these moments."""
        first, second = self._linearisation
        return (first @ moments @ second.T).take(self._places)


class PlanarAccumulator:
    """As `EdmdAccumulator`. Three pairs that lie end to end cost no more than one alone."""

    def __init__(self, kernel: PlanarKernel) -> None:
        self._kernel, self._products = kernel, kernel.products
        self._totals, self._runs = self._products.zeros(), self._products.empty_runs()
        self._waiting = self._pairs = 0

    def add(self, x: np.ndarray, y: np.ndarray, apart: int = 1) -> None:
        count, span = x.shape[1], (_STEPS - 1) * apart
        self._pairs += count
        joined = (y[0, :-apart] == x[0, apart:]) & (y[1, :-apart] == x[1, apart:])
        firsts = (np.arange(0, count - span, _STEPS * apart)[:, None] + np.arange(apart)).ravel()
        firsts = firsts[firsts < count - span]
        if not joined.all():
            firsts = firsts[joined[firsts] & joined[firsts + apart]]
        alone, frames = np.ones(count, bool), []
        for step in range(_STEPS):
            frames.append(x.take(chosen := firsts + step * apart, axis=1))
            alone[chosen] = False
        self._add([*frames, y.take(firsts + span, axis=1)], whole=True)
        if alone.any():
            self._add([x[:, alone], *[y[:, alone]] * _STEPS], whole=False)

    def sums(self) -> EdmdSums:
        """Everything added so far."""
        totals = [each.copy() for each in self._totals]
        self._products.add(self._runs, self._waiting, totals)
        return self._kernel.sums(totals, self._pairs)

    def _add(self, frames: list[np.ndarray], whole: bool) -> None:
        done, count = 0, frames[0].shape[1]
        while done < count:
            taken = min(count - done, _BLOCK - self._waiting)
            room = self._runs[:, self._waiting : self._waiting + taken]
            for k, frame in enumerate(frames):
                room[2 * k : 2 * k + 2] = frame[:, done : done + taken]
            room[2 * len(frames)] = whole
            done, self._waiting = done + taken, (self._waiting + taken) % _BLOCK
            if not self._waiting:
                self._products.add(self._runs, _BLOCK, self._totals)
