"""Rates and times between the wells of a model from weighted ensembles, however rare they are."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from koopman_escape.analysis.weighted_plan import Effort, Plan, make_plan
from koopman_escape.errors import InputError, option
from koopman_escape.escapes.flux import Flux, Rates, estimate_rates
from koopman_escape.models.model import Model
from koopman_escape.operators.guide import Guide
from koopman_escape.progress import progress
from koopman_escape.simulate.scales import Scales
from koopman_escape.simulate.weighted import Dynamics

_LEARNING_STEP, _LEARNING_HEATING = 0.1, 0.02
_WORK = 5e10  # steps × (dimension + 2): about half a minute
_POINTS_A_WELL = 2000


@dataclass(frozen=True, eq=False)
class WeightedTimes(Rates):
    """The result of `weighted_times`."""

    steps: int
    """All that were made, those for the guides included."""
    dt: float
    guides: tuple[Guide | None, ...]
    """For each well, the log of the chance to reach another before settling in it."""
    sample: np.ndarray
    """States on the ways out of the wells, where the guides hold: (dimension, n)."""

    def memberships(self, points: np.ndarray) -> np.ndarray:
        """The chance that each of `points` (dimension, n) settles in each well: (wells, n)."""
        nothing = np.zeros(points.shape[1])
        stays = np.array([-np.expm1(guide(points)) if guide else nothing for guide in self.guides])
        stays += 1e-9
        return stays / stays.sum(axis=0)


def weighted_times(
    model: Model,
    scales: Scales,
    seed: int,
    dt: float | None = None,
    tolerance: float = 0.03,
    replicas: int = 16,
    most_steps: float | None = None,
) -> WeightedTimes:
    """Learn a guide for each well from short bursts, and measure the flux along it.

    With weight that reaches another well returned to well i, the steady flux into well j is the
    rate k[i, j]. Each dwell time gets a 95 % interval of about ±`tolerance` from the `replicas`,
    or a wider one if that would take more than `most_steps`. Unless `dt` is given, it is chosen
    so that its bias is small beside the tolerance.

    >>> model = Model.from_functions(lambda x: x - x**3, noise=0.1, starts=[-1, 1])
    >>> result = weighted_times(model, Scales(model), seed=1, tolerance=0.1)
    >>> f"{result.timescales[0].value:.0e}", result.flags
    ('1e+22', ())
    """
    run = WeightedRun(model, scales, seed, dt, tolerance, replicas, most_steps)
    return run.result(run.fluxes(range(replicas)))


class WeightedRun:
    """`weighted_times` in its steps, for replicas that run in separate jobs."""

    def __init__(
        self,
        model: Model,
        scales: Scales,
        seed: int,
        dt: float | None = None,
        tolerance: float = 0.03,
        replicas: int = 16,
        most_steps: float | None = None,
    ) -> None:
        if not 0 < tolerance < 1:
            raise InputError(f"{option('tolerance')} cannot be {tolerance}. Give 0.03 for ±3 %.")
        if replicas < 4:
            raise InputError(
                f"An interval needs four or more {option('replicas')}, not {replicas}."
            )
        self._effort = Effort(tolerance, replicas, most_steps or _WORK / (model.dimension + 2))
        self.steps = 0
        coarse = scales.heun_step(_LEARNING_STEP, _LEARNING_HEATING)
        with progress("Learning the ways out", 0, "steps") as self._bar:
            dynamics = Dynamics(model, scales, coarse, self._count)
            self.plan: Plan = make_plan(dynamics, seed, self._effort, dt)

    def _count(self, steps: int) -> None:
        self.steps += steps
        self._bar.update(steps)

    def fluxes(self, replicas: Iterable[int]) -> list[Flux]:
        """Run the replicas with these numbers, for one flux a route."""
        numbers, plan = list(replicas), self.plan
        total = len(numbers) * sum(route.steps(plan.dynamics) for route in plan.routes)
        with progress("Weighted ensembles", total, "steps") as self._bar:
            runs = [plan.replica(number) for number in numbers]
        return [Flux.joined(parts) for parts in zip(*runs, strict=True)]

    def result(self, fluxes: Sequence[Flux]) -> WeightedTimes:
        plan, centres = self.plan, self.plan.dynamics.scales.centres
        rates = estimate_rates(fluxes, len(centres))
        clouds = [learnt.cloud[:, :_POINTS_A_WELL] for learnt in plan.guides.values()]
        guides = {well: learnt.binning.guide for well, learnt in plan.guides.items()}
        flags = list(rates.flags)
        if plan.step_bias > self._effort.tolerance / 2:
            flags.append(
                f"The time step of {plan.dynamics.dt:g} may change the rates by "
                f"{100 * plan.step_bias:.2g} %, which their intervals do not include. That falls "
                f"with its square: shorten {option('dt')}, or leave it out to have it chosen."
            )
        return WeightedTimes(
            **(vars(rates) | {"flags": tuple(flags)}),
            steps=self.steps,
            dt=plan.dynamics.dt,
            guides=tuple(map(guides.get, range(len(centres)))),
            sample=np.hstack([centres.T, *clouds]),
        )
