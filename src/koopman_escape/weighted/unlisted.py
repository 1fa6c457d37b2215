"""Notices a well that has no start, by walkers that linger outside every core."""

from collections.abc import Callable

import numpy as np

from koopman_escape.simulate.propagator import Propagator
from koopman_escape.simulate.wells import NOWHERE, Wells
from koopman_escape.weighted.ensemble import Look

# Relaxation times that half of the runs from a state must outlast. A briefer stay is part of the
# passage, which the ensembles wait for.
_LINGERING = 50
_SUSPECTS, _COPIES = 64, 32
_FIRST_INSPECTION, _LATER = 10, 1.3  # relaxation times, and the factor between two such times


class UnlistedWellError(Exception):
    """Ends a search whose wells have turned out incomplete. `state` lies in the missing one."""

    def __init__(self, state: np.ndarray) -> None:
        super().__init__(state)
        self.state = state


class Lookout:
    """`is_new_well` tells a well from a slow stretch of the way into a known one."""

    def __init__(
        self, propagator: Propagator, wells: Wells, is_new_well: Callable[[np.ndarray], bool]
    ) -> None:
        self._propagator, self._wells, self._is_new_well = propagator, wells, is_new_well
        self._patience = _LINGERING * wells.relaxation_time
        self._due = _FIRST_INSPECTION * min(wells.relaxation_times)

    def inspect(self, look: Look, time: float, rng: np.random.Generator) -> None:
        """If it is due, let the oldest walkers run freely, and raise if some go nowhere."""
        if time < self._due:
            return
        self._due = time * _LATER
        # The young share a few ancestors, so the choice is at random among the older half.
        old = np.flatnonzero(look.ages >= np.median(look.ages))
        suspects = self._lingering(look.states[:, rng.choice(old, _SUSPECTS)], rng)
        for state in suspects.T[:4]:
            stayed = self._lingering(np.repeat(state[:, None], _COPIES, axis=1), rng)
            if stayed.shape[1] >= _COPIES / 2:
                if self._is_new_well(state := state.astype(float)):
                    raise UnlistedWellError(state)
                self._patience *= 2
                return

    def _lingering(self, states: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The ends of those runs from `states` that meet no core."""
        for _ in range(2 * _LINGERING):
            states = states[:, self._wells.locate(self._propagator, states) == NOWHERE]
            if not states.size:
                break
            states = self._propagator.bursts(states, self._patience / (2 * _LINGERING), rng)
        return states
