"""Rates and times between the wells of a model from weighted ensembles, however rare they are."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from koopman_escape.analysis.weighted_plan import Effort, make_plan
from koopman_escape.operators.guide import Guide
from koopman_escape.simulate.annealing import unlisted_well
from koopman_escape.simulate.weighted import Dynamics

from koopman_escape.errors import option
from koopman_escape.progress import progress
from koopman_escape.simulate.scales import Scales
from koopman_escape.weighted.flux import TRAP, Flux, Rates, estimate_rates

_LEARNING_STEP, _LEARNING_HEATING = 0.1, 0.02
_POINTS_A_WELL = 1500


@dataclass(frozen=True, eq=False)
class WeightedTimes(Rates):
    """The result of `weighted_times`."""

    steps: int
    """All that were made, those for the guides included."""
    dt: float
    guides: tuple[Guide | None, ...]
    """For each well, the log of the chance to reach another before settling in it."""
    sample: np.ndarray
    """States on the ways out of the wells and back, where the guides hold: (dimension, n)."""

    def memberships(self, points: np.ndarray) -> np.ndarray:
        """The chance that each of `points` (dimension, n) settles in each well: (wells, n)."""
        nothing = np.zeros(points.shape[1])
        stays = np.array([-np.expm1(guide(points)) if guide else nothing for guide in self.guides])
        stays += 1e-9
        return stays / stays.sum(axis=0)


def weighted_times(scales: Scales, seed: int, **effort: Any) -> WeightedTimes:
    """Learn a guide for each well from short bursts, and measure the flux along it.

    With weight that reaches another well returned to well i, the steady flux into well j is the
    rate k[i, j]. The keywords are the fields of `Effort`.

    >>> from koopman_escape import Model
    >>> model = Model.from_functions(lambda x: x - x**3, noise=0.1, starts=[-1, 1])
    >>> result = weighted_times(Scales(model), seed=1, tolerance=0.1)
    >>> f"{result.timescales[0].value:.0e}", result.flags
    ('1e+22', ())
    """
    run = WeightedRun(scales, seed, Effort(**effort))
    return run.result(run.fluxes(range(run.effort.replicas)))


class WeightedRun:
    """`weighted_times` in its steps, for replicas that run in separate jobs."""

    def __init__(self, scales: Scales, seed: int, effort: Effort) -> None:
        self.effort, self.steps, self._scales = effort, 0, scales
        coarse = scales.heun_step(_LEARNING_STEP, _LEARNING_HEATING)
        with progress("Learning the ways out", 0, "steps") as self._bar:
            self._coarse = Dynamics(scales, coarse, self._count, None if effort.float32 else float)
            self.plan = make_plan(self._coarse, seed, effort)
        clouds = [learnt.cloud[:, :_POINTS_A_WELL] for learnt in self.plan.guides.values()]
        self._rising = np.hstack([scales.centres.T, *clouds])
        if not scales.model.is_additive:
            self.plan.dynamics.propagator.sample(self._rising[:, None])

    def _count(self, steps: int) -> None:
        self.steps += steps
        self._bar.update(steps)

    @property
    def doubts(self) -> list[str]:
        """Those about the time step, which concern every time."""
        dynamics, bias = self.plan.dynamics, self.plan.step_bias
        long_step = (
            f"the time step of {dynamics.dt:g} may change the rates by {100 * bias:.2g} %, which "
            f"falls with its square; shorten {option('dt')}, or leave it out to have it chosen"
        )
        return [long_step] * bool(bias > self.effort.tolerance / 2) + dynamics.propagator.warnings

    def fluxes(self, replicas: Iterable[int]) -> list[Flux]:
        """Run the replicas with these numbers, for one flux a route."""
        numbers, plan = list(replicas), self.plan
        total = len(numbers) * sum(route.steps(plan.dynamics) for route in plan.routes)
        with progress("Weighted ensembles", total, "steps") as self._bar:
            runs = [plan.replica(number) for number in numbers]
        return [Flux.joined(parts) for parts in zip(*runs, strict=True)]

    def result(self, fluxes: Sequence[Flux]) -> WeightedTimes:
        wells, doubts = range(len(self._scales)), self.doubts
        rates = estimate_rates(fluxes, len(wells), doubts)
        if any(TRAP in flag for flag in rates.flags):
            point = unlisted_well(self._coarse, np.random.default_rng(self.plan.seed))
            if point is not None:
                doubts.append(
                    f"the well at {(point.round(4) + 0.0).tolist()} has no start; add one there"
                )
                rates = estimate_rates(fluxes, len(wells), doubts)
        guides = {well: learnt.binning.guide for well, learnt in self.plan.guides.items()}
        return WeightedTimes(
            **vars(rates),
            steps=self.steps,
            dt=self.plan.dynamics.dt,
            guides=tuple(map(guides.get, wells)),
            sample=self._sample(),
        )

    def _sample(self) -> np.ndarray:
        parts, rng = [self._rising], np.random.default_rng(self.plan.seed)
        for share in (0.05, 0.1, 0.2):
            steps = self._coarse.steps_in(share * self._scales.relaxation_time)
            parts.append(self._coarse.bursts(parts[-1], 1, steps, 1.0, rng))
        sample = np.hstack(parts)
        return sample[:, np.isfinite(sample).all(axis=0)]
