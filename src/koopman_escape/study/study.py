"""A checked config, and the plans and costs that follow from it."""

from collections.abc import Mapping
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from koopman_escape.asymptotics import theory
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model, model_path
from koopman_escape.simulate.scales import Scales
from koopman_escape.study.costs import Cost, cost, duration
from koopman_escape.study.points import Point, parse_point, point_name
from koopman_escape.study.products import PRODUCTS
from koopman_escape.study.protocols import PROTOCOLS, Plan
from koopman_escape.study.validation import suggestion, validated

_COLUMNS = ("protocol", "method", "tau", "lo", "hi", "events", "reason")
_REFERENCE_MODES, _MODES_FOR_RESIDUALS = 16, 40


class Study:
    """Everything that can be known, and refused, before a job starts. Points go by name."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        self.settings = settings = validated(config)
        self.model = Model(settings.model)
        self._is_papers = settings.model == "double_well"
        protocols: Any = ["paper", "converged"] if self._is_papers else ["converged"]
        chosen = protocols if settings.protocols == "auto" else settings.protocols
        self.protocols = [name for name in PROTOCOLS if name in chosen]
        self.grid = self._checked_grid()
        self.points = [self.name(*values) for values in product(*self.grid.values())]
        self._models: dict[str, tuple[Model, Scales]] = {}
        self.products: list[str] = list(dict.fromkeys(settings.products))
        if settings.products == "auto":
            usual = [name for name in ("paper", "checks") if not self._lacking(name)]
            self.products = usual or ["overview"]
        self._check()

    def name(self, *values: float) -> str:
        return point_name(dict(zip(self.grid, values, strict=True)))

    def point(self, name: str) -> Point:
        point = parse_point(name, list(self.grid))
        _check_noise([point.get("alpha", 1)], f"The point {name}")
        return point

    def protocol(self, protocol: str, name: str) -> Any:
        if protocol == "paper" and (reason := self.methods["ulam"] or self.methods["escapes"]):
            raise InputError(f"The paper's protocol does not fit this model: {reason}.")
        point = self.point(name)
        if name not in self._models:
            model = Model(self.settings.model, **point)
            self._models[name] = model, Scales(model)
        return PROTOCOLS[protocol](self.settings, point, *self._models[name])

    def plan(self, protocol: str, name: str, stage: str) -> Plan:
        """`stage` names a file of a point: a simulation, an estimator or the summary."""
        chosen = self.protocol(protocol, name)
        if reason := self.methods.get(stage):
            raise InputError(f"This model has no {stage}.nc: {reason}.")
        if stage == "summary":
            return self.system(name) | {
                "protocol": protocol,
                "point": dict(chosen.point),
                "methods": self.usable_methods,
                "min_events": self.settings.statistics.min_events,
            }
        if stage == "modes":
            paper, varied = self.settings.paper, self._is_varied(chosen.point)
            return {"degree": paper.degree, "degrees": paper.spectra.sweep_degrees * varied}
        if stage in ("edmd", "ulam"):
            return chosen.estimator() if stage == "ulam" else {"lags": chosen.estimator()["lags"]}
        if not hasattr(chosen, stage):
            raise InputError(f"The {protocol} protocol has no {stage}.nc. Ask for ensemble.nc.")
        if stage == "sweep":
            return chosen.sweep(self._is_varied(chosen.point))
        return getattr(chosen, stage)()

    def system(self, name: str) -> Plan:
        """The model at a point."""
        parameters = {**self.model.parameters, **self.point(name)}
        return {"model": self.settings.model, "parameters": parameters}

    def reference(self, name: str) -> Plan:
        """What the exact solver is given: the model, or the planar one that it reduces to."""
        if reason := self.methods["reference"]:
            raise InputError(f"This model has no reference.nc: {reason}.")
        plan = self.system(name)
        if self.model.reduces_to:
            known = Model(self.model.reduces_to).parameters
            shared = {key: value for key, value in plan["parameters"].items() if key in known}
            plan = {"model": self.model.reduces_to, "parameters": shared}
        return plan | {
            "resolution": self.settings.numerics.reference_resolution,
            "count": _MODES_FOR_RESIDUALS if "residuals" in self.products else _REFERENCE_MODES,
        }

    def cost(self, protocol: str, name: str, stage: str) -> Cost:
        chosen, jobs = self.protocol(protocol, name), self.settings.jobs
        plan, sizes = self.plan(protocol, name, stage), (chosen.model.dimension, chosen.variables)
        expected = cost(plan, chosen.ensemble(), *sizes, 60 * jobs.shard_minutes)
        if expected.seconds > 3600 * jobs.max_core_hours:
            raise InputError(
                f"{protocol}/{name}/{stage}.nc would take about {duration(expected.seconds)} on "
                f"one core, with escape times near {max(chosen.escape_times):.0e}. Use "
                "stronger noise or fewer events, or raise jobs.max_core_hours "
                f"(now {jobs.max_core_hours:g})."
            )
        return expected

    @cached_property
    def methods(self) -> dict[str, str]:
        """For each method, why this model goes without it; empty if it applies."""
        model = self.model
        two_wells = "" if len(model.starts) == 2 else "it needs exactly two wells"
        plane = "" if model.dimension == 2 else "it needs a model of two variables"
        potential = "" if model.has_potential else "it needs a `potential`"
        isotropic = "" if theory.is_isotropic(model) else "it needs equal noise on all variables"
        return {
            "escapes": two_wells,
            "edmd": "",
            "ulam": plane or ("" if model.is_observed_directly else "it needs the bare state"),
            "reference": "" if model.reduces_to else plane,
            "theory": two_wells or potential or isotropic,
        }

    @property
    def usable_methods(self) -> list[str]:
        return [method for method, reason in self.methods.items() if not reason]

    @property
    def model_files(self) -> list[str]:
        names = filter(None, [self.settings.model, self.model.reduces_to])
        return [str(model_path(name)) for name in names]

    def points_of(self, which: str) -> list[str]:
        """The names of the grid's points, or of those of the paper's maps or spectra."""
        if which == "grid":
            return self.points
        paper = self.settings.paper
        alphas = paper.maps_alpha if which == "maps" else [paper.spectra.alpha]
        return [self.name(*both) for both in product(self.grid["mu"], alphas)]

    @property
    def has_fits(self) -> bool:
        """One law for the escapes from both wells needs the two to be alike."""
        alike = self.model.point_symmetric and not self.methods["escapes"]
        return bool(self.protocols) and alike and self._sweeps_noise

    @cached_property
    def _sweeps_noise(self) -> bool:
        """Whether `alpha` has several values and is the α of the law, not merely so named."""
        models = (Model(self.settings.model, **self.point(name)) for name in self.points)
        return len(self.grid.get("alpha", [])) > 1 and all(
            np.allclose(m.noise @ m.noise.T / m.parameters["alpha"] ** 2, np.eye(m.dimension))
            for m in models
        )

    @property
    def has_check(self) -> bool:
        return "converged" in self.protocols and not self.methods["reference"]

    def outline(self) -> Plan:
        """What the tables and figures need to know of the study."""
        sets = {which for name in self.products for which in PRODUCTS[name].files} | {"grid"}
        return {
            "results": self.settings.results,
            "grid": self.grid,
            "points": {w: [self.point(name) for name in self.points_of(w)] for w in sorted(sets)},
            "protocols": self.protocols,
            "fits": self.has_fits,
            "min_events": self.settings.statistics.min_events,
        }

    def runs(self) -> list[tuple[str, str, str]]:
        """The protocol, point and stage of every simulation of the whole study."""
        stages = ["ensemble"] + ([] if self.methods["escapes"] else ["escapes"])
        runs = list(product(self.protocols, self.points, stages))
        if "paper" in self.protocols:
            runs += product(["paper"], self.points, ["snapshots"])
        if "paper" in self.products:
            runs += product(["paper"], self.points_of("maps"), stages)
            runs += product(["paper"], self.points_of("spectra"), ["ensemble"])
        if {"paper", "checks", "residuals"} & set(self.products):
            runs += product(["paper"], self.points_of("spectra"), ["sweep"])
        return list(dict.fromkeys(runs))

    def forecast(self) -> str:
        """The expected cost and what is left out. A run that cannot work raises `InputError`."""
        costs = [self.cost(*run) for run in self.runs()]
        lines = [f"Left out: {name}, as {why}." for name, why in self.methods.items() if why]
        if self.protocols and not self.has_fits:
            lines.append("Left out: fits, as they need symmetric wells and a swept noise `alpha`.")
        if costs:
            lines.append(
                f"Expected cost of the whole study: {duration(sum(c.seconds for c in costs))} of "
                f"simulation on one core, in {sum(c.shards for c in costs)} jobs of up to "
                f"{duration(max(c.shard_seconds for c in costs))}."
            )
        return "\n".join(lines)

    def _is_varied(self, point: Point) -> bool:
        """Whether a long run also serves figure 9."""
        if "paper" not in self.products:
            return False
        wanted = [mu for mu in self.grid["mu"] if mu in self.settings.paper.spectra.sweep_mu]
        return point["mu"] in (wanted or self.grid["mu"][-1:])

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

    def _lacking(self, name: str) -> str:
        """What a product needs and this study does not have."""
        needs = PRODUCTS[name]
        if needs.double_well and not self._is_papers:
            return "model: double_well"
        if not set(needs.protocols) <= set(self.protocols):
            return f"protocols: [{', '.join(needs.protocols)}]"
        if name == "overview" and not self.protocols:
            return "at least one of the protocols"
        for method in needs.methods:
            if reason := self.methods[method]:
                return f"the method {method}, and {reason}"
        return ""

    def _check(self) -> None:
        for name in self.products:
            if lacking := self._lacking(name):
                raise InputError(f"The product '{name}' needs {lacking}. Change one or the other.")
            if PRODUCTS[name].double_well and list(self.grid) != ["mu", "alpha"]:
                raise InputError("The grid is empty in mu or alpha. Give values for both.")
            if PRODUCTS[name].fits and len(self.grid.get("alpha", [])) < 2:
                raise InputError(
                    "The setting 'grid.alpha' has too few values for a fit. Give at least two, "
                    "or set products: [overview]."
                )
            if PRODUCTS[name].fits and not self._sweeps_noise:
                raise InputError(f"The product '{name}' needs `noise` to be the parameter `alpha`.")
        for name, dataset in self.settings.datasets.items():
            if absent := [file for file in dataset.files if not Path(file).is_file()]:
                raise InputError(f"The data set '{name}' lists {absent[0]}, which does not exist.")


def _check_noise(values: list[float], subject: str) -> None:
    if any(alpha <= 0 for alpha in values):
        raise InputError(f"{subject} has α = {min(values):g}, but the noise must be above 0.")
