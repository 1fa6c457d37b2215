"""The plans of the study's own jobs, beside those of the simulations."""

from koopman_escape.analysis.model.direct.plans import Plans
from koopman_escape.models.system import Plan, System


class Summary(Plan):
    plans: Plans
    point: dict[str, float]
    methods: list[str]
    min_events: int


class Repeats(Plan):
    plans: Plans
    seeds: list[int]
    min_events: int


class Weighing(System):
    seed: int
    tolerance: float
    replicas: int
    dt: float | None = None
    float32: bool = True


class WeightedSummary(Weighing):
    point: dict[str, float]
    methods: list[str]
    """Those beside the ensembles, which need no data."""


class Solving(System):
    resolution: int
    count: int


class Limits(System):
    resolution: int
    alphas: list[float]


class Modes(Plan):
    degree: int
    degrees: list[int]
    """Those of the sensitivity study, which needs a run that holds them."""
