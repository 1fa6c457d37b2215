"""One face for EDMD on continuous variables and Ulam's method on discrete states."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
from scipy import sparse

from koopman_escape.operators.edmd import Dictionary, EdmdAccumulator, EdmdSums, edmd, expand
from koopman_escape.operators.spectrum import Spectrum
from koopman_escape.operators.ulam import Counts, connected_set, ulam

MODES = 12
_LARGEST_UNCONNECTED = 300


@dataclass(frozen=True, eq=False)
class ContinuousBasis:
    description: str
    encode: Callable[[np.ndarray], np.ndarray]
    dictionary: Dictionary

    @property
    def size(self) -> int:
        return self.dictionary.size

    def accumulator(self) -> EdmdAccumulator:
        return EdmdAccumulator(self.dictionary)

    def spectrum(self, groups: list, lag: float) -> Spectrum:
        return edmd(groups, lag, MODES)

    def evaluate(self, coefficients: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Functions with real coefficients (size, modes) at raw values (variables, frames)."""
        functions = expand(self.dictionary, coefficients, self.encode(values))
        functions[:, np.isnan(values).any(axis=0)] = np.nan
        return functions


class _Counter:
    """Counts pairs of states. Unlike the study's compiled counter, it starts at once."""

    def __init__(self, states: int) -> None:
        self._states = states
        self._matrix = sparse.csr_array((states, states), dtype=np.int64)

    def add(self, x: np.ndarray, y: np.ndarray) -> None:
        keys, counts = np.unique((x * self._states + y).astype(np.int64), return_counts=True)
        self._matrix += sparse.csr_array(
            (counts, np.divmod(keys, self._states)), self._matrix.shape
        )

    def sums(self) -> Counts:
        return Counts(self._matrix)


@dataclass(frozen=True, eq=False)
class DiscreteBasis:
    """One indicator function for each value that the series takes."""

    levels: np.ndarray

    @property
    def size(self) -> int:
        return len(self.levels)

    @property
    def description(self) -> str:
        return f"indicators of {self.size} discrete values"

    def encode(self, values: np.ndarray) -> np.ndarray:
        index = np.searchsorted(self.levels, values).clip(max=self.size - 1)
        return np.where(self.levels[index] == values, index, np.nan)

    def accumulator(self) -> _Counter:
        return _Counter(self.size)

    def spectrum(self, groups: list, lag: float) -> Spectrum:
        total = reduce(add, groups)
        connected = connected_set(total)
        held = total.matrix[connected][:, connected].sum()
        if held >= 0.99 * total.pairs or self.size > _LARGEST_UNCONNECTED:
            return ulam(groups, lag, MODES)
        # The connected set would lose an absorbing state, or a run that stays apart.
        left_behind = total.matrix.sum(axis=1) > 0
        counts = [group.matrix.toarray() * left_behind for group in groups]
        grams = [np.diag(count.sum(axis=1)).astype(float) for count in counts]
        sums = [EdmdSums(int(g.sum()), g, c - g) for c, g in zip(counts, grams, strict=True)]
        spectrum = edmd(sums, lag, MODES)
        spectrum.right[~left_behind] = spectrum.left[~left_behind] = np.nan
        return spectrum

    def evaluate(self, coefficients: np.ndarray, values: np.ndarray) -> np.ndarray:
        index = np.nan_to_num(self.encode(values[0]), nan=self.size).astype(int)
        return np.vstack([coefficients, np.full(coefficients.shape[1], np.nan)]).T[:, index]


Basis = ContinuousBasis | DiscreteBasis
