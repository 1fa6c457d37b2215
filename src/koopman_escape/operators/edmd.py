"""Extended dynamic mode decomposition from streamed sums.

Williams, Kevrekidis and Rowley, J. Nonlinear Sci. 25, 1307 (2015).
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from koopman_escape.dictionaries.base import BLOCK, Functions
from koopman_escape.errors import InputError
from koopman_escape.operators.spectrum import Spectrum, build_spectrum, mode_order

# Directions of G below this share of its largest eigenvalue hold only rounding error.
_RANK_CUTOFF = 1e-12
_LARGEST_DUAL = 1e8


@dataclass(frozen=True, eq=False)
class EdmdSums:
    """G = Σ ψ(x) ψ(x)ᵀ and A − G = Σ ψ(x) (ψ(y) − ψ(x))ᵀ over pairs (x, y).

    The difference is summed, not A: a slow mode changes by 10⁻⁷ in one lag.
    """

    pairs: int
    gram: np.ndarray
    change: np.ndarray

    def __add__(self, other: "EdmdSums") -> "EdmdSums":
        return EdmdSums(
            self.pairs + other.pairs, self.gram + other.gram, self.change + other.change
        )

    def __sub__(self, other: "EdmdSums") -> "EdmdSums":
        return self + EdmdSums(-other.pairs, -other.gram, -other.change)

    def truncated(self, size: int) -> "EdmdSums":
        """The sums of the first `size` functions."""
        return EdmdSums(self.pairs, self.gram[:size, :size], self.change[:size, :size])

    def project(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        parts = np.ascontiguousarray(right, complex).view(float)  # The sums stay real.
        images = np.array([self.change @ parts, self.gram @ parts]).view(complex)
        return np.einsum("ij,kij->kj", left, images)


def pair_sums(dictionary: Functions, x: np.ndarray, y: np.ndarray, apart: int = 1) -> EdmdSums:
    """The sums of pairs of shape (variables, n), with all their features in memory.

    If pair k + `apart` starts where pair k ends, throughout, each frame is evaluated once.
    """
    if np.array_equal(x[:, apart:], y[:, :-apart]):
        values = dictionary(np.hstack([x[:, :apart], y]))
        before, after = values[:, : x.shape[1]], values[:, values.shape[1] - x.shape[1] :]
    else:
        before, after = dictionary(x), dictionary(y)
    return EdmdSums(x.shape[1], before @ before.T, before @ (after - before).T)


class EdmdAccumulator:
    """Sums pairs in blocks of fixed size, so neither memory nor rounding depends on the chunks."""

    def __init__(self, dictionary: Functions) -> None:
        self._dictionary = dictionary
        zeros = np.zeros((dictionary.size, dictionary.size))
        self._sums = EdmdSums(0, zeros, zeros)
        self._waiting: np.ndarray | None = None
        self._filled, self._apart = 0, 1

    def add(self, x: np.ndarray, y: np.ndarray, apart: int = 1) -> None:
        """Add pairs of shape (variables, n). Pair k + `apart` may start where pair k ends."""
        self._apart = apart
        if self._waiting is None:
            self._waiting = np.empty((2, len(x), BLOCK))
        while x.shape[1]:
            taken = min(x.shape[1], BLOCK - self._filled)
            for row, source in zip(self._waiting, (x, y), strict=True):
                row[:, self._filled : self._filled + taken] = source[:, :taken]
            x, y, self._filled = x[:, taken:], y[:, taken:], self._filled + taken
            if self._filled == BLOCK:
                self._sums, self._filled = self.sums(), 0

    def sums(self) -> EdmdSums:
        """Everything added so far."""
        if self._waiting is None or not self._filled:
            return self._sums
        x, y = self._waiting[:, :, : self._filled]
        return self._sums + pair_sums(self._dictionary, x, y, self._apart)


def whitening(gram: np.ndarray) -> np.ndarray:
    """W with Wᵀ G W = 1, on the directions that the data fill."""
    variances, directions = np.linalg.eigh(gram)
    kept = variances > _RANK_CUTOFF * variances[-1]
    return directions[:, kept] / np.sqrt(variances[kept])


def edmd(groups: Sequence[EdmdSums], lag: float, modes: int | None = None) -> Spectrum:
    """The leading eigenpairs of K = G⁺A, from the sums of independent groups of pairs."""
    total = reduce(add, groups)
    if not total.pairs:
        raise InputError(f"No pair is {lag:g} apart. Use a shorter lag or longer trajectories.")
    whiten = whitening(total.gram)
    changes, vectors = np.linalg.eig(whiten.T @ total.change @ whiten)
    order = mode_order(1 + changes)[:modes]
    left, right = whiten @ _duals(vectors, order), whiten @ vectors[:, order]
    return build_spectrum(groups, total, total.pairs, lag, 1 + changes[order], left, right)


def _duals(vectors: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Their left eigenvectors. The pseudo-inverse is slower, and kept for a defective matrix."""
    with suppress(np.linalg.LinAlgError):
        duals = np.linalg.solve(vectors.T, np.eye(len(vectors))[:, chosen])
        if np.abs(duals).max() < _LARGEST_DUAL:
            return duals
    return np.linalg.pinv(vectors).T[:, chosen]
