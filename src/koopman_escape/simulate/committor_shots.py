"""Which well comes next, and how soon, for runs from given points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from koopman_escape.simulate.equations import NOISE_BLOCK, EquationPropagator
from koopman_escape.simulate.swarm import Swarm
from koopman_escape.simulate.wells import NOWHERE, Wells

_LOOKS = 16  # in the shortest relaxation time


class Fates(NamedTuple):
    wells: np.ndarray
    """Whose core each run reached first; `NOWHERE` if its time ran out."""
    durations: np.ndarray


def fates(
    wells: Wells,
    propagator: EquationPropagator,
    starts: np.ndarray,
    seeds: Sequence[np.random.SeedSequence],
    limit: float,
) -> Fates:
    """Run from each column of `starts` until it is in a core, for about `limit` at most."""
    arrivals, dt = wells.arrivals(tight=True), propagator.dt
    stride = max(round(min(wells.relaxation_times) / _LOOKS / dt), 1)
    reached, looks = arrivals.containing(starts), np.zeros(len(seeds))
    swarm, latest = Swarm(propagator, starts, seeds), reached.copy()
    swarm.retire(np.flatnonzero(reached != NOWHERE))
    for members, earlier, lanes, _ in swarm.chunks(NOISE_BLOCK, stride):
        counts, firsts = arrivals.follow(latest, members, lanes, 1)
        arrived = counts > 0
        looks[members] = earlier + np.where(arrived, firsts + 1, NOISE_BLOCK)
        reached[members[arrived]] = latest[members[arrived]]
        if (again := np.flatnonzero(counts > 1)).size:  # It has moved on within this chunk.
            reached[members[again]] = arrivals.containing(lanes[:, firsts[again], again], 1 + 1e-6)
        swarm.retire(members[arrived | (looks[members] * stride * dt > limit)])
    return Fates(reached, looks * stride * dt)
