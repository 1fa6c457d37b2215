"""Rates and times of a model from weighted ensembles, however rare its escapes are."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from koopman_escape import workers
from koopman_escape.asymptotics.ways_out import ways_out
from koopman_escape.doubts import Cause, Doubt
from koopman_escape.errors import InputError, option
from koopman_escape.models.model import Model
from koopman_escape.progress import progress
from koopman_escape.simulate.equations import propagator_of
from koopman_escape.simulate.model_wells import ModelWells, two_digits
from koopman_escape.simulate.seeds import stream_seed
from koopman_escape.weighted.ancestry import Path
from koopman_escape.weighted.ensemble import Aim
from koopman_escape.weighted.flux import Flux
from koopman_escape.weighted.guide import Guide
from koopman_escape.weighted.planning import Plan, make_plan
from koopman_escape.weighted.rates import Layout, Rates, estimate_rates
from koopman_escape.weighted.routes import Effort
from koopman_escape.weighted.scouting import Scout
from koopman_escape.weighted.unlisted import UnlistedWellError

_LEARNING_STEP, _LEARNING_HEATING, _USUAL_DEPTH = 0.1, 0.02, 20
_MOST_ADDED = 12  # wells
_POINTS_A_WELL = 1500

LONG_STEP = Cause(
    "long_step",
    "the time step of {dt:g} may change the rates by {percent:.2g} %; shorten {option}, or leave "
    "it out to have it chosen",
)

COARSE_TIMING = Cause(
    "coarse_timing",
    "arrivals are timed only to {resolution:.2g}, which is {percent:.2g} % of the time between "
    "them; use {option}, and leave the time step to be chosen",
)


@dataclass(frozen=True, eq=False)
class Memberships:
    """The chance that each of some states (dimension, n) settles in each well, or in the target."""

    guides: tuple[Guide | None, ...]
    """For each well, the log of the chance to get anywhere else before settling in it."""
    model: Model

    def __call__(self, states: np.ndarray) -> np.ndarray:
        nothing = np.zeros(states.shape[1])
        stays = np.array([-np.expm1(guide(states)) if guide else nothing for guide in self.guides])
        if self.model.target:
            stays *= ~self.model.target(states)  # The guides are not learnt deep inside it.
            stays = np.vstack([stays, np.maximum(1 - stays.sum(axis=0), 0)])
        return np.asarray((stays + 1e-9) / (stays + 1e-9).sum(axis=0))


class WeightedRun:
    """A plan, its replicas and their result, in steps that may run as separate jobs.

    With weight that reaches another well returned to well i, the steady flux into well j is the
    rate k[i, j]. `wells` are those that were given, and then any that were met on the way.

    >>> model = Model.from_functions(lambda x: x - x**3, noise=0.1, starts=[-1, 1])
    >>> run = WeightedRun(ModelWells(model), 1, Effort(tolerance=0.1))
    >>> f"{run.rates(run.fluxes(range(16))).timescales[0].value:.0e}"
    '1e+22'
    """

    def __init__(self, wells: ModelWells, seed: int, effort: Effort) -> None:
        self.wells, self.effort, self._seed, listed = wells, effort, seed, len(wells)
        while not isinstance(plan := self._planned(), Plan):
            more = self.wells.with_well(plan.state)
            if not more or len(more) > listed + _MOST_ADDED:
                raise InputError(
                    f"{wells.model.name} has over {_MOST_ADDED} wells without a start. If a "
                    "variable is an angle, give `periods`. Otherwise give a nearer `target`."
                )
            self.wells = more
        self.plan, self.layout = plan, Layout(listed, len(self.wells) - listed, wells.has_target)
        clouds = [learnt.cloud[:, :_POINTS_A_WELL] for learnt in plan.guides.values()]
        self._rising = np.hstack([self.wells.centres.T, *clouds])
        plan.propagator.inspect(self._rising)

    @property
    def doubts(self) -> list[Doubt]:
        """Those that concern every time."""
        plan, doubts = self.plan, [*self.plan.doubts, *self.plan.propagator.warnings]
        if plan.step_bias > self.effort.tolerance / 2:
            percent = 100 * plan.step_bias
            doubts.append(LONG_STEP(dt=plan.propagator.dt, percent=percent, option=option("dt")))
        return doubts

    def coarse_timing(self, resolution: float, time: float) -> Doubt | None:
        """A doubt if arrivals, which come every `time`, are seen too late or too early."""
        if not resolution > self.effort.tolerance * time:
            return None
        percent, advice = 100 * resolution / time, option("method", "direct")
        return COARSE_TIMING(resolution=resolution, percent=percent, option=advice)

    @property
    def doubts_of_the_fluxes(self) -> list[Doubt]:
        """The `doubts`, and those about how often the ensembles look for arrivals."""
        timing = (
            self.coarse_timing(route.binning.schedule(self.plan.propagator)[2], 1 / rate)
            for route in self.plan.routes
            if (rate := route.pilot.sum())
        )
        return [*self.doubts, *filter(None, timing)]

    @property
    def memberships(self) -> Memberships:
        guides = {well: learnt.guide for well, learnt in self.plan.guides.items()}
        return Memberships(tuple(map(guides.get, range(len(self.wells)))), self.wells.model)

    def fluxes(self, replicas: Iterable[int]) -> list[Flux]:
        """Run the replicas with these numbers, for one flux a route."""
        numbers, plan = list(replicas), self.plan
        tasks = [(route, number) for route in plan.routes for number in numbers]
        with progress("Weighted ensembles", len(tasks), "replicas") as bar:
            sharing = workers.available()

            def run(task: int) -> Flux:
                flux = plan.replica(*tasks[task])
                if task % sharing == 0:  # The other workers keep pace with this one.
                    bar.update(min(sharing, len(tasks) - task))
                return flux

            runs = workers.mapped(run, range(len(tasks)))
        return [Flux.joined(runs[k : k + len(numbers)]) for k in range(0, len(runs), len(numbers))]

    def rates(self, fluxes: Sequence[Flux]) -> Rates:
        return estimate_rates(fluxes, self.layout, self.doubts_of_the_fluxes)

    def sample(self) -> np.ndarray:
        """States on the ways out of the wells and back, where the guides hold: (dimension, n)."""
        parts, rng = [self._rising], self.stream("sample", 0)
        for share in (0.05, 0.1, 0.2):
            time = share * self.wells.relaxation_time
            parts.append(self.plan.propagator.bursts(parts[-1], time, rng))
        return np.hstack(parts)

    def stream(self, purpose: str, number: int) -> np.random.Generator:
        parameters = self.wells.model.parameters
        return np.random.default_rng(
            stream_seed(self._seed, "weighted", purpose, parameters, number)
        )

    def _planned(self) -> Plan | UnlistedWellError:
        wells, dtype = self.wells, None if self.effort.float32 else float
        dt = _learning_step(wells)
        scout = Scout(
            propagator_of(wells.model, min(dt, self.effort.dt or dt), dtype=dtype),
            wells,
            is_new_well=lambda state: wells.with_well(state) is not None,
            least_action=partial(ways_out, wells.model),
        )
        try:
            return make_plan(scout, self.stream, self.effort)
        except UnlistedWellError as error:
            return error


def sample_escapes(wells: ModelWells, source: int) -> list[Path]:
    """Escapes from a well by the ways that exploring finds, which are the same in every call."""
    scout = Scout(propagator_of(wells.model, _learning_step(wells)), wells)
    aim = Aim(source, tuple(k for k in range(wells.destinations) if k != source))
    return scout.explored(aim, np.random.default_rng(0))[1].paths


def _learning_step(wells: ModelWells) -> float:
    return two_digits(wells.step_within(_LEARNING_STEP, _LEARNING_HEATING, _USUAL_DEPTH))
