"""The process stopped at a learnt boundary: each well's own rate and quasi-stationary state."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from koopman_escape.dictionaries.boxes import OUTSIDE, Boxes
from koopman_escape.operators.counting import TransitionCounter
from koopman_escape.operators.spectrum import Estimate, jackknife_half_width

_ITERATIONS = 60  # each over a lag in which the modes within a well decay by e⁻² or more


class StoppedCounts:
    """Ulam's counts of members until they stop, for each group.

    The states of well w are w·(boxes + 1) + box, and the last of them stands for having stopped.
    """

    def __init__(self, boxes: Boxes, lag: int, wells: np.ndarray, groups: np.ndarray) -> None:
        self._boxes, self._lag, self._groups = boxes, lag, groups
        self._offsets, self._last = wells * (boxes.size + 1), np.full(len(wells), OUTSIDE)
        self.counters = {group: TransitionCounter(2 * (boxes.size + 1)) for group in set(groups)}

    def follow(
        self, members: np.ndarray, earlier: int, lanes: np.ndarray, stops: np.ndarray
    ) -> None:
        """Take a chunk after `earlier` frames, with each member's frame of stopping or −1."""
        looks = np.arange((-earlier - 1) % self._lag, lanes.shape[1], self._lag)
        labels = self._boxes.locate(lanes[:, looks, : len(members)])
        for member, seen, stop in zip(members, labels.T, stops, strict=True):
            seen = seen if stop < 0 else np.append(seen[looks < stop], self._boxes.size)
            states = np.where(seen == OUTSIDE, OUTSIDE, seen + self._offsets[member])
            path = np.append(self._last[member], states)
            self.counters[self._groups[member]].add(path[:-1], path[1:])
            self._last[member] = path[-1]


def killed_mode(groups: Sequence[sparse.csr_array], lag: float) -> tuple[Estimate, np.ndarray]:
    """1/|λ| of the leading eigenvalue, and each box's quasi-stationary probability.

    Each group holds the counts of one well, with having stopped as the last state.
    """
    total = sum(groups[1:], groups[0])
    time, distribution = _leading(total, lag)
    with np.errstate(divide="ignore", invalid="ignore"):
        factor = np.exp(jackknife_half_width(np.log([_leading(total - g, lag)[0] for g in groups])))
    return Estimate(time, float(time / factor), float(time * factor)), distribution


def _leading(counts: sparse.csr_array, lag: float) -> tuple[float, np.ndarray]:
    visits = counts.sum(axis=1)
    if not visits.any():
        return np.nan, np.full(len(visits) - 1, np.nan)
    forward = (sparse.diags_array(1 / np.maximum(visits, 1)) @ counts).T.tocsr()
    distribution = visits / visits.sum()
    for _ in range(_ITERATIONS):
        moved = forward @ distribution
        # Boxes that were entered and never left hold no information.
        survivors = moved * (visits > 0)
        stopped, distribution = moved[-1], survivors / survivors.sum()
    return (float(-lag / np.log1p(-stopped)) if stopped else np.nan), distribution[:-1]
