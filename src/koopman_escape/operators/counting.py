"""Pairs of states, counted as they stream by."""

import numpy as np
from scipy import sparse

from koopman_escape._vector import MOST_AT_ONCE, MoveTable, usual_moves
from koopman_escape.errors import InputError
from koopman_escape.operators.ulam import Counts

_MOST_LISTED, _MOST_CELLS = 2**19, 2**25
_MOST_IN_A_TABLE = 2**39  # its carries hold no more
_CELLS_WORTH_A_PAIR = 32  # a listed pair costs as much time as so many empty cells
_SAMPLE = 2**13


class TransitionCounter:
    """Counts pairs of labels below `states`; a negative label is in no state.

    Pairs are listed, and now and then sorted into a sparse matrix. Once there are many, the usual
    ones go into a `MoveTable`, which is ten times faster. Give it the length of a `row` if the
    states are a grid in C order; the counts do not depend on that.
    """

    def __init__(self, states: int, row: int = 1) -> None:
        self._states, self._row = states, row
        self._matrix = sparse.csr_array((states, states), dtype=np.int64)
        self._listed: list[np.ndarray] = []
        self._waiting = self._outside = self._seen = 0
        self._moves: tuple[int, int] | None = None
        self._table: MoveTable | None = None

    def add(self, origins: np.ndarray, targets: np.ndarray) -> None:
        origins, targets = (np.ascontiguousarray(x, np.int32).ravel() for x in (origins, targets))
        if len(origins) != len(targets):
            raise self._refusal()
        self._seen += len(origins)
        if not self._table and len(origins) >= _SAMPLE:
            self._consider_table(origins[-_SAMPLE:], targets[-_SAMPLE:])
        for start in range(0, len(origins), MOST_AT_ONCE):
            first, second = (x[start : start + MOST_AT_ONCE] for x in (origins, targets))
            others = self._table.add(first, second) if self._table else slice(None)
            self._list(first[others], second[others])
        if self._seen > _MOST_IN_A_TABLE:
            self.sums()

    def sums(self) -> Counts:
        """Everything added so far."""
        self._sort()
        if self._table:
            self._matrix, self._table, self._seen = self._matrix + self._table.matrix(), None, 0
        return Counts(self._matrix, self._outside)

    def _consider_table(self, origins: np.ndarray, targets: np.ndarray) -> None:
        height, width = self._moves = self._moves or usual_moves(origins, targets, self._row)
        if self._states * height * width <= min(_CELLS_WORTH_A_PAIR * self._seen, _MOST_CELLS):
            self._table = MoveTable(self._states, self._row, height, width)

    def _list(self, origins: np.ndarray, targets: np.ndarray) -> None:
        if not len(origins):
            return
        if np.maximum(origins, targets).max() >= self._states:
            raise self._refusal()
        keys = (origins * np.int64(self._states) + targets)[(origins | targets) >= 0]
        self._outside += len(origins) - len(keys)
        self._listed.append(keys)
        self._waiting += len(keys) + 16  # even an empty array takes memory
        if self._waiting > _MOST_LISTED:
            self._sort()

    def _sort(self) -> None:
        if self._listed:
            keys, counts = np.unique(np.concatenate(self._listed), return_counts=True)
            places = np.array(np.divmod(keys, self._states), np.int32)
            self._matrix = self._matrix + sparse.csr_array((counts, places), self._matrix.shape)
            self._listed, self._waiting = [], 0

    def _refusal(self) -> InputError:
        return InputError(f"Give equally many origins and targets, all below {self._states}.")
