"""What a config asks for: its protocols, methods and products, checked before any job starts."""

from collections.abc import Collection, Mapping
from itertools import product
from pathlib import Path
from typing import Any

from koopman_escape.analysis.model.estimators import ESTIMATORS
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model, model_path
from koopman_escape.study.grid import Grid
from koopman_escape.study.products import PRODUCTS, Outline
from koopman_escape.study.protocols import PROTOCOLS
from koopman_escape.study.validation import validated


class Scope:
    """`offered` names the protocols, methods and products that the rules can make; all if None."""

    def __init__(self, config: Mapping[str, Any], offered: Collection[str] | None = None) -> None:
        self.settings = settings = validated(config)
        self.model, self.grid = Model(settings.model), Grid(settings.model, settings.grid)
        self._is_papers = settings.model == "double_well"

        def on_offer(*names: str) -> list[str]:
            return [name for name in names if offered is None or name in offered]

        usual = on_offer("paper", "converged", "weighted") if self._is_papers else ["converged"]
        usual = ["weighted"] if self.model.target else usual
        chosen = usual if settings.protocols == "auto" else settings.protocols
        self.protocols = [name for name in PROTOCOLS if name in chosen]
        """Those that simulate directly, on the grid."""
        if self.model.target and (self.protocols or settings.converged.states):
            raise InputError(
                "A model with a `target` runs in the weighted protocol alone, with no "
                "converged.states. Set `protocols: auto`."
            )
        self.has_weighted = "weighted" in chosen
        if self.has_weighted and not on_offer("weighted"):
            raise InputError(
                "This folder's rules have no weighted protocol. `koopman-escape init` writes a "
                "study that has."
            )
        alphas = settings.weighted.alpha if "alpha" in self.grid.values else None
        alphas = None if self.model.target else alphas  # Its grid serves no other protocol.
        own = {"alpha": alphas} if alphas else {}
        self.weighted_grid = Grid(settings.model, self.grid.values | own)
        self.estimators = [each for each in ESTIMATORS if on_offer(each.name)]
        first = self.grid.model(self.grid.points[0])
        self.lacking = {each.name: each.lacking(first) for each in self.estimators}
        """For each method, why this model goes without it; empty if it applies."""
        self.methods = [name for name, reason in self.lacking.items() if not reason]
        self.products: list[str] = list(dict.fromkeys(settings.products))
        if settings.products == "auto":
            usual = [name for name in on_offer("paper", "checks") if not self._missing(name)]
            others = [name for name in on_offer("wells") if not self._missing(name)]
            self.products = usual or ["overview", *others]
            self.products += on_offer("limits") if "checks" in usual else []
            self.products += [] if self._missing("weak_noise") else ["weak_noise"]
        self._check()

    def methods_from(self, source: str) -> list[str]:
        """Those that apply and rest on "data", on the "solver" or on a "formula"."""
        return [e.name for e in self.estimators if e.source == source and e.name in self.methods]

    @property
    def model_files(self) -> list[str]:
        names = filter(None, [self.settings.model, self.model.reduces_to])
        return [str(model_path(name)) for name in names]

    def points_of(self, which: str) -> list[str]:
        """The names of the grid's points, or of those of the paper's maps or spectra."""
        if which == "grid":
            return self.grid.points
        paper = self.settings.paper
        alphas = paper.maps_alpha if which == "maps" else [paper.spectra.alpha]
        return [self.grid.name(*both) for both in product(self.grid.values["mu"], alphas)]

    def summarised(self) -> list[tuple[str, str]]:
        """The protocol and point of each summary in the table of all times."""
        weighted = product(["weighted"] * self.has_weighted, self.weighted_grid.points)
        return [*product(self.protocols, self.grid.points), *weighted]

    @property
    def has_fits(self) -> bool:
        """One law for the escapes from both wells needs the two to be alike."""
        alike = self.model.point_symmetric and not self._two_wells()
        return bool(self.protocols) and alike and self.grid.sweeps_noise

    @property
    def has_check(self) -> bool:
        return ("converged" in self.protocols or self.has_weighted) and "reference" in self.methods

    def outline(self) -> Outline:
        sets = {which for name in self.products for which in PRODUCTS[name].files} | {"grid"}
        return Outline(
            results=self.settings.results,
            grid=self.grid.values,
            points={w: list(map(self.grid.point, self.points_of(w))) for w in sorted(sets)},
            protocols=self.protocols,
            weighted=self.settings.weighted.tolerance if self.has_weighted else None,
            fits=self.has_fits,
            min_events=self.settings.statistics.min_events,
        )

    def omissions(self) -> list[str]:
        lines = [f"Left out: {name}, as {why}." for name, why in self.lacking.items() if why]
        if self.protocols and not self.has_fits:
            lines.append("Left out: fits, as they need symmetric wells and a swept noise `alpha`.")
        return lines + self.model.notes

    def _two_wells(self) -> str:
        wells = self.settings.converged.states or len(self.model.starts)
        return "" if wells == 2 else "exactly two wells"

    def _missing(self, name: str) -> str:
        """What a product needs and this study does not have."""
        needs = PRODUCTS[name]
        if needs.double_well and not self._is_papers:
            return "model: double_well"
        if not set(needs.protocols) <= {protocol for protocol, _ in self.summarised()}:
            return f"protocols: [{', '.join(needs.protocols)}]"
        if name == "overview" and not self.summarised():
            return "at least one of the protocols"
        if name == "weak_noise" and not self.weighted_grid.sweeps_noise:
            return "two values of weighted.alpha, and `noise` to be the parameter `alpha`"
        if needs.two_wells and self._two_wells():
            return self._two_wells()
        if needs.methods and self.settings.converged.states not in (None, len(self.model.starts)):
            return "one state for each start, so converged.states: null"
        for method in needs.methods:
            if reason := self.lacking[method]:
                return f"the method {method}, and {reason}"
        return ""

    def _check(self) -> None:
        for name in self.products:
            if missing := self._missing(name):
                raise InputError(f"The product '{name}' needs {missing}. Change one or the other.")
            if PRODUCTS[name].double_well and list(self.grid.values) != ["mu", "alpha"]:
                raise InputError("The grid is empty in mu or alpha. Give values for both.")
            if PRODUCTS[name].fits and len(self.grid.values.get("alpha", [])) < 2:
                raise InputError(
                    "The setting 'grid.alpha' has too few values for a fit. Give at least two, "
                    "or set products: [overview]."
                )
            if PRODUCTS[name].fits and not self.grid.sweeps_noise:
                raise InputError(f"The product '{name}' needs `noise` to be the parameter `alpha`.")
        for name, dataset in self.settings.datasets.items():
            if absent := [file for file in dataset.files if not Path(file).is_file()]:
                raise InputError(f"The data set '{name}' lists {absent[0]}, which does not exist.")
