"""The logarithm of a committor, learnt from short bursts.

Between wells the committor q is the slow Koopman mode, up to scale and shift. Inside a well that
mode is flat to twenty digits, and it is those digits that tell which states are on their way out.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from koopman_escape._vector import Network
from koopman_escape.simulate.coordinates import unrolled

_NEIGHBOURS = 4
_POWER = 0.05
"""Neighbours are averaged in this power of q. In log q, one lost node would sink them all."""
_MOST_ITERATIONS, _SETTLED = 20, 0.3  # of Newton's method, and its last change in log q


@dataclass(frozen=True, eq=False)
class Guide:
    """log q, where q is the chance to reach a target before settling in a well.

    It runs from −`depth` in the source to 0 in the target.
    """

    network: Network
    periods: tuple[float | None, ...]
    depth: float

    def __call__(self, states: np.ndarray) -> np.ndarray:
        """log q at `states` (dimension, n)."""
        return np.clip(self.unclipped(states), -self.depth, 0)

    def unclipped(self, states: np.ndarray) -> np.ndarray:
        """The network's values, which go on smoothly past either end of the range."""
        return self.network(unrolled(states, self.periods)).astype(float)

    def in_bins(self, width: float) -> Callable[[np.ndarray], np.ndarray]:
        """The height above the source, in units of `width`."""
        last = np.append(self.network.last[:-1], self.network.last[-1] + self.depth) / width
        network = replace(self.network, last=last)
        return lambda states: network(unrolled(states, self.periods))


class Anchors:
    """A few of the nodes, between which a correction to the guide is interpolated.

    `nodes` and the `ends` of their bursts are places, with a row for each axis of some metric.
    """

    def __init__(self, nodes: np.ndarray, ends: np.ndarray, count: int) -> None:
        tree = KDTree(np.unique(nodes[:, :count], axis=1).T)
        self.count, own = tree.n, tree.query(nodes.T)[1]
        shares = 1 / np.bincount(own)[own]
        self.averaging = sparse.csr_array((shares, (own, np.arange(len(own)))), (tree.n, len(own)))
        """The mean over the nodes that are nearest to each anchor."""
        distances, nearest = tree.query(ends.T, np.arange(min(_NEIGHBOURS, tree.n)) + 1, eps=0.3)
        weights = 1 / (distances + 0.3 * distances[:, -1:] + 1e-300)
        self._nearest, self._weights = nearest.T.copy(), (weights.T / weights.sum(axis=1)).copy()

    def at_ends(self, values: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """The mean of the nearest anchors' `values`, and its derivatives (ends, anchors).

        No weight is negative, which is what keeps the equation for log q stable.
        """
        logs = _POWER * values[self._nearest]
        peaks = logs.max(axis=0)
        terms = self._weights * np.exp(logs - peaks)
        sums = terms.sum(axis=0)
        layout = self._nearest.T.ravel(), np.arange(len(sums) + 1) * len(terms)
        slopes = sparse.csr_array(((terms / sums).T.ravel(), *layout), (len(sums), self.count))
        return (peaks + np.log(sums)) / _POWER, slopes


def solve_log_committor(
    at_nodes: np.ndarray,
    at_ends: np.ndarray,
    anchors: Anchors,
    arrived: np.ndarray,
    log_weight: np.ndarray,
) -> np.ndarray:
    """V at the nodes, from V(node) = log mean exp(V(end) + log_weight), and 0 where `arrived`.

    Each node has the same number of ends, which stand together. V is a first guess, known
    `at_nodes` and `at_ends`, plus a correction that is interpolated between the `anchors`. So the
    better the guess, the less it matters that they are far apart.

    Interpolating q itself, as a Markov chain on boxes does, adds a diffusion that is fatal where
    q changes by orders of magnitude across a box. The equation for log q is convex, and Newton's
    method converges from any guess: each step solves a chain whose bursts are tilted by exp V.
    """
    count, each = len(at_nodes), len(at_ends) // len(at_nodes)
    layout = np.arange(len(at_ends)), np.arange(count + 1) * each
    correction, is_settled = np.zeros(anchors.count), False
    for _ in range(_MOST_ITERATIONS):
        added, slopes = anchors.at_ends(correction)
        is_free = ~arrived & (at_ends + added <= 1)  # q cannot pass 1, but for the estimate's noise
        logs = np.where(is_free, at_ends + added, 1.0 - arrived) + log_weight
        peaks = logs.reshape(count, each).max(axis=1)
        tilts = np.exp(logs.reshape(count, each) - peaks[:, None])
        sums = tilts.sum(axis=1)
        values = peaks + np.log(sums / each)
        if is_settled:
            break
        tilting = sparse.csr_array(((tilts / sums[:, None]).ravel() * is_free, *layout))
        chain = (anchors.averaging @ tilting @ slopes).toarray()
        chain[chain < 1e-12] = 0  # Their products would be subnormal numbers, which are slow.
        system = (1 + 1e-6) * np.eye(anchors.count) - chain
        change = np.linalg.solve(system, anchors.averaging @ (values - at_nodes) - correction)
        correction += change
        is_settled = bool(np.quantile(np.abs(change), 0.9) < _SETTLED)
    return np.asarray(values)
