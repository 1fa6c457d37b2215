"""Short runs from given states, from which the guide is learnt."""

import numpy as np

from koopman_escape.simulate.propagator import Propagator
from koopman_escape.simulate.wells import CORE_SHARE, NOWHERE, Wells
from koopman_escape.weighted.ensemble import Aim
from koopman_escape.weighted.guide import Guide

_COPIES = 32  # from each state
_LOSS_IN_A_TRAP = 1e-3  # in a relaxation time; it keeps q defined where no burst gets away


def steered_bursts(
    propagator: Propagator,
    wells: Wells,
    aim: Aim,
    guide: Guide | None,
    nodes: np.ndarray,
    length: tuple[float, int],
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends of runs from each of `nodes`, whether they arrived, and their log weights.

    `length` is the time of a stage, and the number of stages. On a steep slope no plain burst of
    some length ends above its start. So between two stages a node's bursts are resampled toward
    the `guide`, and their weights undo that. A burst also loses weight while it settles in a core.
    """
    ends, time = np.repeat(nodes, _COPIES, axis=1), propagator.steps_in(length[0]) * propagator.dt
    arrived, log_weights = np.zeros(len(ends.T), bool), np.zeros(len(ends.T))
    for stage in range(length[1]):
        if stage and guide:
            parents, log_weights = _tilted(guide(ends) * ~arrived, log_weights, rng)
            ends, arrived = ends[:, parents], arrived[parents]
        ends = propagator.bursts(ends, time, rng)
        places = wells.locate(propagator, ends)
        arrived |= np.isin(places, aim.targets)
        # Settling takes a relaxation time, so q in the source is about the rate times that time.
        settling = np.where(places == NOWHERE, _LOSS_IN_A_TRAP, 1 / CORE_SHARE) * ~arrived
        log_weights -= settling * time / wells.relaxation_times[aim.source]
    return ends, arrived, log_weights


def _tilted(
    levels: np.ndarray, log_weights: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each node's bursts, drawn in proportion to weight × exp(level): parents and log weights."""
    logs = (levels + log_weights).reshape(-1, _COPIES)
    peaks, rows = logs.max(axis=1, keepdims=True), np.arange(len(logs))[:, None]
    sums = np.exp(logs - peaks).cumsum(axis=1)
    marks = (np.arange(_COPIES) + rng.random(rows.shape)) / _COPIES + rows
    parents = np.searchsorted((sums / sums[:, -1:] + rows).ravel(), marks.ravel())
    return parents, np.repeat(peaks + np.log(sums[:, -1:] / _COPIES), _COPIES) - levels[parents]
