"""Escape times by weighted ensembles, in the form in which direct simulation gives them."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from koopman_escape.analysis.model.found import Found
from koopman_escape.analysis.model.options import RunOptions
from koopman_escape.simulate.model_wells import ModelWells
from koopman_escape.weighted.routes import TOLERANCE, Effort
from koopman_escape.weighted.run import WeightedRun

_NEIGHBOURS = 8


def planned_run(wells: ModelWells, options: RunOptions) -> WeightedRun:
    """The intervals narrow with the root of `events`, as those of direct simulation do."""
    tolerance = TOLERANCE * (RunOptions().events / options.events) ** 0.5
    return WeightedRun(wells, options.seed, Effort(tolerance, dt=options.dt))


def weighted_times(run: WeightedRun) -> Found:
    found = run.rates(run.fluxes(range(run.effort.replicas)))
    halved = "The exit times are half the stays between wells, which holds for rare escapes."
    return Found(
        "weighted",
        run.wells,
        list(found.timescales),
        list(zip(found.exit_times, found.dwell_times, strict=True)),
        found.rates,
        *as_observed(run),
        {"dt": run.plan.propagator.dt},
        notes=() if run.wells.has_target else (halved,),
    )


def as_observed(run: WeightedRun) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
    """The memberships from the guides, and a sample of the points at which they hold."""
    states, model = run.sample(), run.wells.model
    if model.is_observed_directly:
        return run.memberships, states
    return _FromNeighbours(seen := model.observe(states), run.memberships(states)), seen


class _FromNeighbours:
    """The guides are functions of the state, which an observation does not give back."""

    def __init__(self, seen: np.ndarray, values: np.ndarray) -> None:
        self._tree, self._values = KDTree(seen.T), values

    def __call__(self, points: np.ndarray) -> np.ndarray:
        ranks = np.arange(min(_NEIGHBOURS, self._tree.n)) + 1
        return np.asarray(self._values[:, self._tree.query(points.T, ranks)[1]].mean(axis=2))
