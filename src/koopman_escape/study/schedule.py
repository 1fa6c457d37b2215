"""Each job's plan and cost."""

from functools import cache
from itertools import product
from math import ceil
from pathlib import Path
from typing import NamedTuple

from koopman_escape.analysis.model.direct.costs import Prices
from koopman_escape.analysis.model.direct.planning import Planner
from koopman_escape.analysis.model.direct.plans import Detection, Plans, Training
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model
from koopman_escape.models.system import System, plain_parameters
from koopman_escape.progress import duration
from koopman_escape.simulate.integrators import INTEGRATORS
from koopman_escape.simulate.scales import Scales
from koopman_escape.study.pilots import remembered_scales
from koopman_escape.study.plans import (
    Limits,
    Modes,
    Repeats,
    Solving,
    Summary,
    Weighing,
    WeightedSummary,
)
from koopman_escape.study.protocols import PROTOCOLS, PaperProtocol
from koopman_escape.study.scope import Scope
from koopman_escape.weighted.routes import Effort

_REFERENCE_MODES, _MODES_FOR_RESIDUALS = 16, 40
_LOOSER = "Use a looser weighted.tolerance"
_START_UP = 1.5  # seconds
_MOST_GROUPS_IN_A_SHARD = 60  # a shard keeps every group's sums in memory


class Cost(NamedTuple):
    seconds: float
    """Of all shards together."""
    shards: int
    megabytes: int
    """Of one shard."""

    @property
    def shard_seconds(self) -> float:
        return self.seconds / self.shards


class Schedule:
    """Points go by name. A plan that cannot work raises `InputError`."""

    def __init__(self, scope: Scope) -> None:
        self._scope, self._settings = scope, scope.settings
        self._scales = cache(self._find_scales)
        self.plans = cache(self._plans)

    def system(self, point: str) -> System:
        parameters = plain_parameters(self._scope.model) | dict(self._scope.grid.point(point))
        return System(model=self._settings.model, parameters=parameters)

    def run(self, protocol: str, point: str, stage: str) -> Training | Detection:
        """`stage` is the stem of a simulation's file."""
        plans = self.plans(protocol, point)
        if stage in ("ensemble", "escapes"):
            return plans.training if stage == "ensemble" else plans.detection
        if protocol != "paper":
            raise InputError(f"The {protocol} protocol has no {stage}.nc. Ask for ensemble.nc.")
        paper = PaperProtocol(self._settings.paper, self._planner(protocol, point))
        return paper.sweep(self._is_varied(point)) if stage == "sweep" else paper.snapshots()

    def summary(self, protocol: str, point: str) -> Summary:
        return Summary(
            plans=self.plans(protocol, point),
            point=dict(self._scope.grid.point(point)),
            methods=self._scope.methods,
            min_events=self._settings.statistics.min_events,
        )

    def repeats(self, point: str, integrator: str) -> Repeats:
        settings = self._settings
        paper = settings.paper.model_copy(update={"integrator": integrator})
        protocol = PaperProtocol(paper, self._planner("paper", point))
        return Repeats(
            plans=protocol.plans().for_escapes(),
            seeds=list(range(settings.seed, settings.seed + paper.seeds)),
            min_events=settings.statistics.min_events,
        )

    def weighing(self, point: str) -> Weighing:
        settings, system = self._settings, self.system(point)
        if settings.converged.states:
            system = self._planner("weighted", point).system
        given = settings.weighted.model_dump(exclude={"alpha"})
        float32 = settings.numerics.float32
        return Weighing(**dict(system), **given, seed=settings.seed, float32=float32)

    def weighted_summary(self, point: str) -> WeightedSummary:
        scope = self._scope
        return WeightedSummary(
            **dict(self.weighing(point)),
            point=dict(scope.grid.point(point)),
            methods=scope.methods_from("solver") + scope.methods_from("formula"),
        )

    def modes(self, point: str) -> Modes:
        paper = self._settings.paper
        degrees = paper.spectra.sweep_degrees * self._is_varied(point)
        return Modes(degree=paper.degree, degrees=degrees)

    def limits(self, point: str) -> Limits:
        system, settings = self.system(point), self._settings
        return Limits(
            **dict(system),
            resolution=settings.numerics.reference_resolution,
            alphas=sorted(
                {*settings.paper.spectra.limit_alpha, self._scope.grid.point(point)["alpha"]}
            ),
        )

    def solving(self, point: str) -> Solving:
        """For the model, or for the planar one that it reduces to."""
        if reason := self._scope.lacking["reference"]:
            raise InputError(f"This model has no reference.nc: {reason}.")
        system, many = self.system(point), "residuals" in self._scope.products
        if simpler := self._scope.model.reduces_to:
            known = Model(simpler).parameters
            shared = {key: value for key, value in system.parameters.items() if key in known}
            system = System(model=simpler, parameters=shared)
        return Solving(
            **dict(system),
            resolution=self._settings.numerics.reference_resolution,
            count=_MODES_FOR_RESIDUALS if many else _REFERENCE_MODES,
        )

    def cost(self, protocol: str, point: str, stage: str) -> Cost:
        least, stored = 1, 0
        if protocol == "weighted":
            weighted, wells = self._settings.weighted, len(self._scope.model.starts)
            groups, seconds = weighted.replicas, Effort(weighted.tolerance).usual_seconds(wells)
            return self._shared_out(f"{protocol}/{point}/{stage}.nc", seconds, groups, _LOOSER)
        prices = Prices(scales := self._scales(point))
        if stage.startswith("seeds_"):
            repeats = self.repeats(point, stage.removeprefix("seeds_"))
            training, detection = repeats.plans.training, repeats.plans.detection
            each = prices.training(training) + prices.detection(detection, training)
            groups, seconds = 1, each * len(repeats.seeds)
        elif isinstance(plan := self.run(protocol, point, stage), Training):
            groups, seconds, stored = plan.groups, prices.training(plan), prices.group_bytes(plan)
            least = ceil(groups / _MOST_GROUPS_IN_A_SHARD)
        else:
            groups = plan.groups
            seconds = prices.detection(plan, self.plans(protocol, point).training)
        longest = max(scales.escape_times)
        advice = f"Escape times are near {longest:.0e}. Use stronger noise or fewer events"
        return self._shared_out(
            f"{protocol}/{point}/{stage}.nc", seconds, groups, advice, least, stored
        )

    def _shared_out(
        self, name: str, seconds: float, groups: int, advice: str, least: int = 1, stored: int = 0
    ) -> Cost:
        """A run's `groups` in at least so many shards. Each group keeps `stored` bytes."""
        jobs = self._settings.jobs
        if seconds > 3600 * jobs.max_core_hours:
            raise InputError(
                f"{name} would take about {duration(seconds)} on one core. {advice}, or raise "
                f"jobs.max_core_hours (now {jobs.max_core_hours:g})."
            )
        shards = min(max(ceil(seconds / (60 * jobs.shard_minutes)), least), groups)
        megabytes = 600 + 4 * stored * max(ceil(groups / shards), 20) / 1e6
        return Cost(seconds + shards * _START_UP, shards, ceil(megabytes / 100) * 100)

    def forecast(self) -> str:
        """What is left out, and the expected cost of the whole study."""
        costs, lines = [self.cost(*run) for run in self._runs()], self._scope.omissions()
        if costs:
            lines.append(
                f"Expected cost of the whole study: {duration(sum(c.seconds for c in costs))} of "
                f"simulation on one core, in {sum(c.shards for c in costs)} jobs of up to "
                f"{duration(max(c.shard_seconds for c in costs))}."
            )
        return "\n".join(lines)

    def _runs(self) -> list[tuple[str, str, str]]:
        """The protocol, point and stage of every simulation of the whole study."""
        scope = self._scope
        points = list(product(scope.protocols, scope.grid.points))
        if "paper" in scope.products:
            points += product(["paper"], scope.points_of("maps") + scope.points_of("spectra"))
        runs = [(*each, stage) for each in points for stage in ("ensemble", "escapes")]
        runs += [(*each, "snapshots") for each in points if each[0] == "paper"]
        runs += [(*each, "flux") for each in scope.summarised() if each[0] == "weighted"]
        if {"paper", "checks", "limits", "residuals"} & set(scope.products):
            runs += product(["paper"], scope.points_of("spectra"), ["sweep"])
        if "seeds" in scope.products:
            runs += product(["paper"], scope.grid.points, [f"seeds_{name}" for name in INTEGRATORS])
        return list(dict.fromkeys(runs))

    def _find_scales(self, point: str) -> Scales:
        memory = Path(self._settings.results, "pilots", f"{point}.json")
        return remembered_scales(
            self._scope.grid.model(point), self._settings.converged.states, memory
        )

    def _planner(self, protocol: str, point: str) -> Planner:
        settings, scales, system = self._settings, self._scales(point), self.system(point)
        if protocol == "paper" and (reason := self._unfit_for_paper()):
            raise InputError(f"The paper's protocol does not fit this model: {reason}.")
        if len(scales) != len(self._scope.model.starts):
            system = system.model_copy(update={"starts": scales.model.starts.tolist()})
        numerics = settings.numerics
        return Planner(system, scales, settings.seed, protocol, numerics.float32, numerics.timeout)

    def _unfit_for_paper(self) -> str:
        two_wells = len(self._scope.model.starts) == 2 == (self._settings.converged.states or 2)
        return self._scope.lacking["ulam"] or ("" if two_wells else "it needs exactly two wells")

    def _plans(self, protocol: str, point: str) -> Plans:
        return PROTOCOLS[protocol](self._settings, self._planner(protocol, point))

    def _is_varied(self, point: str) -> bool:
        """Whether a long run also serves figure 9."""
        if "paper" not in self._scope.products:
            return False
        mus = self._scope.grid.values["mu"]
        wanted = [mu for mu in mus if mu in self._settings.paper.spectra.sweep_mu]
        return self._scope.grid.point(point)["mu"] in (wanted or mus[-1:])
