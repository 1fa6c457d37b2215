"""A checked config, and the plans and costs that follow from it."""

from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

from koopman_escape.errors import InputError
from koopman_escape.models.model import Model
from koopman_escape.models.scales import Scales
from koopman_escape.study.costs import Cost, cost, duration
from koopman_escape.study.points import Point, parse_point, point_name
from koopman_escape.study.protocols import PROTOCOLS, Plan
from koopman_escape.study.validation import suggestion, validated

_NEEDED_PROTOCOLS = {"paper": ["paper"], "checks": ["paper", "converged"]}
_COLUMNS = ("protocol", "method", "tau", "lo", "hi", "events", "reason")


class Study:
    """Everything that can be known, and refused, before a job starts. Points go by name."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        self.settings = settings = validated(config)
        self.model = Model(settings.model)
        is_papers = settings.model == "double_well"
        protocols: Any = ["paper", "converged"] if is_papers else ["converged"]
        chosen = protocols if settings.protocols == "auto" else settings.protocols
        self.protocols = [name for name in PROTOCOLS if name in chosen]
        possible = [
            name
            for name, needs in _NEEDED_PROTOCOLS.items()
            if is_papers and set(needs) <= set(chosen)
        ]
        self.products: list[str] = possible or ["overview"]
        if settings.products != "auto":
            self.products = list(dict.fromkeys(settings.products))
        self.grid = self._checked_grid()
        self.points = [self.name(*values) for values in product(*self.grid.values())]
        self._models: dict[str, tuple[Model, Scales]] = {}
        self._check_products(is_papers)

    def name(self, *values: float) -> str:
        return point_name(dict(zip(self.grid, values, strict=True)))

    def point(self, name: str) -> Point:
        point = parse_point(name, list(self.grid))
        _check_noise([point.get("alpha", 1)], f"The point {name}")
        return point

    def protocol(self, protocol: str, name: str) -> Any:
        point = self.point(name)
        if name not in self._models:
            model = Model(self.settings.model, **point)
            self._models[name] = model, Scales(model)
        return PROTOCOLS[protocol](self.settings, point, *self._models[name])

    def plan(self, protocol: str, name: str, stage: str) -> Plan:
        """`stage` is ensemble or escapes, or in the paper's protocol also snapshots or sweep."""
        chosen = self.protocol(protocol, name)
        if not hasattr(chosen, stage):
            raise InputError(f"The {protocol} protocol has no {stage}.nc. Ask for ensemble.nc.")
        if stage == "sweep":
            return chosen.sweep(varied=chosen.point["mu"] in self.sweep_mu)
        return getattr(chosen, stage)()

    def cost(self, protocol: str, name: str, stage: str) -> Cost:
        chosen, jobs = self.protocol(protocol, name), self.settings.jobs
        plan, sizes = self.plan(protocol, name, stage), (chosen.model.dimension, chosen.variables)
        expected = cost(plan, chosen.ensemble(), *sizes, 60 * jobs.shard_minutes)
        if expected.seconds > 3600 * jobs.max_core_hours:
            raise InputError(
                f"{protocol}/{name}/{stage}.nc would take about {duration(expected.seconds)} on one "
                f"core, with escape times near {max(chosen.escape_times):.0e}. Use stronger noise "
                f"or fewer events, or raise jobs.max_core_hours (now {jobs.max_core_hours:g})."
            )
        return expected

    @property
    def methods(self) -> dict[str, str]:
        """For each method, why this model goes without it; empty if it applies."""
        model = self.model
        two_wells = "" if len(model.starts) == 2 else "it needs exactly two wells"
        plane = "" if model.dimension == 2 else "it needs a model of two variables"
        return {
            "escapes": two_wells,
            "edmd": "",
            "ulam": plane or ("" if model.is_observed_directly else "it needs the bare state"),
            "reference": plane,
            "theory": two_wells or ("" if model.has_potential else "it needs a `potential`"),
        }

    @property
    def sweep_mu(self) -> list[float]:
        wanted = self.settings.paper.spectra.sweep_mu
        return [mu for mu in self.grid["mu"] if mu in wanted] or self.grid["mu"][-1:]

    def runs(self) -> list[tuple[str, str, str]]:
        """The protocol, point and stage of every simulation of the whole study."""
        stages = ["ensemble"] + ([] if self.methods["escapes"] else ["escapes"])
        runs = list(product(self.protocols, self.points, stages))
        if "paper" in self.protocols:
            runs += product(["paper"], self.points, ["snapshots"])
        if "paper" in self.products:
            paper = self.settings.paper
            maps = [self.name(*both) for both in product(self.grid["mu"], paper.maps_alpha)]
            spectra = [self.name(mu, paper.spectra.alpha) for mu in self.grid["mu"]]
            runs += product(["paper"], maps, stages)
            runs += product(["paper"], spectra, ["ensemble", "sweep"])
        return list(dict.fromkeys(runs))

    def _checked_grid(self) -> dict[str, list[float]]:
        known = self.model.parameters
        # An overlay cannot remove the default's keys, so they lapse if the model lacks them.
        grid = {
            name: values
            for name, values in self.settings.grid.items()
            if values is not None and (name in known or name not in ("mu", "alpha"))
        }
        for name in grid:
            if name not in known:
                raise InputError(f"Unknown setting 'grid.{name}'. {suggestion(name, known)}")
            if name in _COLUMNS or not name.isidentifier():
                raise InputError(f"A swept parameter cannot be called '{name}'. Rename it.")
        if not grid:
            raise InputError(f"The grid is empty. Give values for one of: {', '.join(known)}.")
        _check_noise(grid.get("alpha", []), "The setting 'grid.alpha'")
        return {name: grid[name] for name in known if name in grid}

    def _check_products(self, is_papers: bool) -> None:
        if "paper" in self.protocols and (self.methods["ulam"] or self.methods["escapes"]):
            raise InputError(
                "The paper's protocol needs two wells in a plane. Set protocols: auto."
            )
        for name in set(self.products) & set(_NEEDED_PROTOCOLS):
            if not is_papers or not set(_NEEDED_PROTOCOLS[name]) <= set(self.protocols):
                raise InputError(
                    f"The product '{name}' needs model: double_well and the protocols "
                    f"{_NEEDED_PROTOCOLS[name]}. Set those, or products: auto."
                )
            if list(self.grid) != ["mu", "alpha"]:
                raise InputError("The grid is empty in mu or alpha. Give values for both.")
            if len(self.grid["alpha"]) < 2:
                raise InputError(
                    "The setting 'grid.alpha' has one value, too few for a fit. Give at least two, "
                    "or set products: [overview]."
                )
        for name, dataset in self.settings.datasets.items():
            if absent := [file for file in dataset.files if not Path(file).is_file()]:
                raise InputError(f"The data set '{name}' lists {absent[0]}, which does not exist.")


def _check_noise(values: list[float], subject: str) -> None:
    if any(alpha <= 0 for alpha in values):
        raise InputError(f"{subject} has α = {min(values):g}, but the noise must be above 0.")
