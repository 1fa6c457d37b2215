"""The hot kernel of Ulam's method: pairs of states counted in a band and a hash table."""

import numba
import numpy as np
from scipy import sparse

from koopman_escape.errors import InputError
from koopman_escape.operators.ulam import Counts

_EMPTY = -1
_GOLDEN_RATIO = 0x9E3779B97F4A7C15
_BLOCK = 2**16
_MOST_IN_A_CELL = 2**32 - 1


class TransitionCounter:
    """Counts pairs of labels below `states`; a negative label is in no state.

    Labels at most `reach` apart are counted in a dense band, which is several times faster and
    takes 8·reach bytes a state. For all others, memory grows with the number of distinct pairs.
    """

    def __init__(self, states: int, reach: int = 0) -> None:
        self._states, self._outside, self._used, self._seen = states, 0, 0, 0
        self._band = np.zeros((states, 2 * reach + 1), np.uint32)
        self._table = np.tile([_EMPTY, 0], (2**12, 1))
        self._others = np.empty(_BLOCK, np.int32)

    def add(self, origins: np.ndarray, targets: np.ndarray) -> None:
        origins, targets = (np.ascontiguousarray(x, np.int32).ravel() for x in (origins, targets))
        if len(origins) != len(targets) or any(
            x.max(initial=0) >= self._states for x in (origins, targets)
        ):
            raise InputError(f"Give equally many origins and targets, all below {self._states}.")
        self._seen += len(origins)
        if self._seen > _MOST_IN_A_CELL:
            self._band = self._band.astype(np.uint64, copy=False)
        reach = self._band.shape[1] // 2
        for start in range(0, len(origins), _BLOCK):
            block = origins[start : start + _BLOCK], targets[start : start + _BLOCK]
            others = self._others[: _count_near(self._band.ravel(), reach, *block, self._others)]
            self._hash(block[0][others], block[1][others])

    def sums(self) -> Counts:
        """Everything added so far."""
        keys, far = self._table[self._table[:, 0] != _EMPTY].T
        cells = np.flatnonzero(self._band.ravel() != 0)
        origins, places = np.divmod(cells, self._band.shape[1])
        targets = origins + places - self._band.shape[1] // 2
        counts = np.append(self._band.ravel()[cells].astype(np.int64), far)
        entries = counts, (np.append(origins, keys >> 32), np.append(targets, keys & 0xFFFFFFFF))
        return Counts(sparse.csr_array(entries, shape=(self._states,) * 2), self._outside)

    def _hash(self, origins: np.ndarray, targets: np.ndarray) -> None:
        while len(origins):
            done, outside, self._used = _count(self._table, self._used, origins, targets)
            self._outside += outside
            origins, targets = origins[done:], targets[done:]
            if len(origins):
                old = self._table[self._table[:, 0] != _EMPTY]
                self._table = np.tile([_EMPTY, 0], (4 * len(self._table), 1))
                _reinsert(self._table, old)


@numba.njit
def _count_near(
    cells: np.ndarray, reach: int, origins: np.ndarray, targets: np.ndarray, others: np.ndarray
) -> int:
    """List the pairs that the band does not hold in `others`, and return their number."""
    width, left = np.uint64(2 * reach + 1), 0
    for k in range(len(origins)):
        place = np.uint64(targets[k] - origins[k] + reach)
        if (place < width) & ((origins[k] | targets[k]) >= 0):
            cells[np.uint64(origins[k]) * width + place] += 1
        else:
            others[left] = k
            left += 1
    return left


@numba.njit(inline="always")
def _slot(table: np.ndarray, key: int) -> np.uint64:
    mask = np.uint64(len(table) - 1)
    slot = (np.uint64(key) * np.uint64(_GOLDEN_RATIO)) >> np.uint64(34) & mask
    while table[slot, 0] != key and table[slot, 0] != _EMPTY:
        slot = (slot + np.uint64(1)) & mask
    return slot


@numba.njit
def _count(
    table: np.ndarray, used: int, origins: np.ndarray, targets: np.ndarray
) -> tuple[int, int, int]:
    """Count until the table is half full; return the pairs done, those outside, and slots used."""
    outside = 0
    for k in range(len(origins)):
        if origins[k] < 0 or targets[k] < 0:
            outside += 1
            continue
        key = origins[k] << 32 | targets[k]
        slot = _slot(table, key)
        if table[slot, 0] == _EMPTY:
            if 2 * used >= len(table):
                return k, outside, used
            table[slot, 0] = key
            used += 1
        table[slot, 1] += 1
    return len(origins), outside, used


@numba.njit
def _reinsert(table: np.ndarray, entries: np.ndarray) -> None:
    for k in range(len(entries)):
        slot = _slot(table, entries[k, 0])
        table[slot, 0], table[slot, 1] = entries[k, 0], entries[k, 1]
