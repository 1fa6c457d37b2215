"""Which well comes next, and how soon, for runs from given points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from koopman_escape.simulate.simulator import Simulator
from koopman_escape.simulate.stepper import NOISE_BLOCK
from koopman_escape.simulate.swarm import Swarm

_LOOKS = 16  # in the shortest relaxation time
NOWHERE = -1


class Fates(NamedTuple):
    wells: np.ndarray
    """Whose core each run reached first; `NOWHERE` if its time ran out."""
    durations: np.ndarray


def fates(
    simulator: Simulator, starts: np.ndarray, seeds: Sequence[np.random.SeedSequence], limit: float
) -> Fates:
    """Run from each column of `starts` until it is in a core, for about `limit` at most."""
    arrivals, dt = simulator.scales.arrivals(tight=True), simulator.plan.dt
    stride = max(round(min(simulator.scales.relaxation_times) / _LOOKS / dt), 1)
    wells, looks = arrivals.containing(starts), np.zeros(len(seeds))
    swarm, latest = Swarm(simulator.stepper, starts, seeds), wells.copy()
    swarm.retire(np.flatnonzero(wells != NOWHERE))
    for members, earlier, lanes, _ in swarm.chunks(NOISE_BLOCK, stride):
        counts, firsts = arrivals.follow(latest, members, lanes, 1)
        arrived = counts > 0
        looks[members] = earlier + np.where(arrived, firsts + 1, NOISE_BLOCK)
        wells[members[arrived]] = latest[members[arrived]]
        if (again := np.flatnonzero(counts > 1)).size:  # It has moved on within this chunk.
            wells[members[again]] = arrivals.containing(lanes[:, firsts[again], again], 1 + 1e-6)
        swarm.retire(members[arrived | (looks[members] * stride * dt > limit)])
    return Fates(wells, looks * stride * dt)
