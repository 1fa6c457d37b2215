"""Rates between metastable states, and the shares of the pathways that join them."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import breadth_first_order
from scipy.special import gammaincinv

from koopman_escape.states.stays import Stays


@dataclass(frozen=True)
class Network:
    """`counts[i, j]` transitions from i to j were seen during `exposure[i]` time spent in i."""

    counts: np.ndarray
    exposure: np.ndarray

    @staticmethod
    def from_stays(stays: Stays, states: int, dt: float) -> "Network":
        """Unfinished stays add to the exposure and to no count."""
        counts = np.zeros((states, states), np.int64)
        np.add.at(counts, (stays.state[stays.finished], stays.successor[stays.finished]), 1)
        return Network(counts, dt * np.bincount(stays.state, stays.durations, states))

    @property
    def rates(self) -> np.ndarray:
        """Maximum-likelihood rates from row to column, with a zero diagonal."""
        return self._per_time(self.counts)

    def rate_intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """Exact Poisson 95 % bounds of the rates."""
        lower = np.where(self.counts > 0, gammaincinv(np.maximum(self.counts, 1), 0.025), 0)
        upper = gammaincinv(self.counts + 1, 0.975) * (1 - np.eye(len(self.counts)))
        return self._per_time(lower), self._per_time(upper)

    def timescales(self) -> np.ndarray:
        """The N − 1 relaxation times of the jump process with these rates, slowest first.

        Counted rates lie within a few decades of each other, so an eigensolver finds them all.
        """
        decay = np.sort(-np.linalg.eigvals(self.rates - np.diag(self.rates.sum(axis=1))).real)[1:]
        return np.divide(1, decay, out=np.full(len(decay), np.inf), where=decay > 0)

    def share_intervals(self, source: int, target: int) -> tuple[np.ndarray, np.ndarray]:
        """95 % bounds of `pathway_shares`, from rates drawn under Jeffreys' prior."""
        shape = (self.counts + 0.5) * (1 - np.eye(len(self.counts)))
        draws = np.random.default_rng(0).gamma(shape, size=(2000, *shape.shape))
        shares = _shares(self._per_time(draws), source, target, list(range(len(shape))))
        lower, upper = np.quantile(shares, [0.025, 0.975], axis=0)
        estimate = pathway_shares(self.rates, source, target)
        return np.minimum(lower, estimate), np.maximum(upper, estimate)

    def _per_time(self, counts: np.ndarray) -> np.ndarray:
        return counts / np.where(self.exposure > 0, self.exposure, np.inf)[:, None]


def pathway_shares(rates: np.ndarray, source: int, target: int) -> np.ndarray:
    """Of the passages from source to target, the share that goes to each state first.

    Entry `target` is the direct route. A passage starts when the source is left for the last
    time, so state j has the share k(source, j) q(j), normalised, with q the committor (Metzner,
    Schütte and Vanden-Eijnden 2009, Multiscale Model. Simul. 7, 1192). All NaN without a route.
    """
    links = rates > 0
    links[source] = False
    leading = breadth_first_order(links.T, target, return_predecessors=False)
    return _shares(rates, source, target, list(leading))


def _shares(rates: np.ndarray, source: int, target: int, leading: list[int]) -> np.ndarray:
    """For a stack of rate matrices, in which the states `leading` can reach the target."""
    rates = rates * (1 - np.eye(rates.shape[-1]))
    inner = [state for state in leading if state not in (source, target)]
    committor = np.zeros(rates.shape[:-1])
    committor[..., target] = 1
    if inner:
        rows = rates[..., inner, :]
        outflow = np.maximum(rows.sum(axis=-1, keepdims=True), np.finfo(float).tiny)
        system = np.eye(len(inner)) - (rows / outflow)[..., inner]
        committor[..., inner] = np.linalg.solve(system, (rows / outflow)[..., [target]])[..., 0]
    flux = rates[..., source, :] * committor
    with np.errstate(invalid="ignore"):
        return flux / flux.sum(axis=-1, keepdims=True)
