"""The schema of config.yaml. Its defaults are the values in that file."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from koopman_escape.analysis.series.options import Options


def _whole(value: Any) -> Any:
    """YAML reads 1e8 as text."""
    try:
        return float(value) if isinstance(value, str) and not value.isdigit() else value
    except ValueError:
        return value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _distinct(values: list[Any]) -> list[Any]:
    return sorted(set(values))


def _even(count: int) -> int:
    if count % 2:
        raise ValueError("must be even, because half start in each well")
    return count


Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[Finite, Field(gt=0)]
Count = Annotated[int, BeforeValidator(_whole), Field(ge=1)]
Members = Annotated[Count, Field(ge=4), AfterValidator(_even)]
Degree = Annotated[Count, Field(le=20)]
Shape = tuple[Annotated[Count, Field(ge=4, le=2048)], Annotated[Count, Field(ge=4, le=2048)]]
_AS_SET = (Field(min_length=1), BeforeValidator(_listed), AfterValidator(_distinct))
Numbers = Annotated[list[Finite], *_AS_SET]
Positives = Annotated[list[Positive], *_AS_SET]
Protocol = Literal["paper", "converged", "weighted"]
Product = Literal[
    "paper",
    "checks",
    "limits",
    "weak_noise",
    "overview",
    "wells",
    "killed",
    "network",
    "holdout",
    "instantons",
    "residuals",
    "prefactor",
    "seeds",
]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", validate_default=True, coerce_numbers_to_str=True)


class Case(Section):
    """A value for the points within the given bounds."""

    alpha_below: Positive | None = None
    alpha_up_to: Positive | None = None
    mu_up_to: Finite | None = None
    value: Positive

    def fits(self, mu: float, alpha: float) -> bool:
        return (
            (self.alpha_below is None or alpha < self.alpha_below)
            and (self.alpha_up_to is None or alpha <= self.alpha_up_to)
            and (self.mu_up_to is None or abs(mu) <= self.mu_up_to)
        )


def _as_cases(value: Any) -> Any:
    return value if isinstance(value, list) else [{"value": value}]


def _exhaustive(cases: list[Case]) -> list[Case]:
    if not cases or not cases[-1].fits(float("inf"), float("inf")):
        raise ValueError("must end with a case without bounds, such as {value: 0.001}")
    return cases


Cases = Annotated[list[Case], BeforeValidator(_as_cases), AfterValidator(_exhaustive)]


class PaperUlam(Section):
    dt: Positive = 0.001
    snapshots: Count = 10**8
    spacing: Positive = 0.05
    boxes: Shape = (64, 64)
    lag: Cases = [Case(alpha_up_to=0.225, value=2.5), Case(value=0.1)]


class PaperSpectra(Section):
    alpha: Positive = 0.3
    lag: Positive = 0.005
    pairs: Cases = [Case(mu_up_to=1, value=19.04e7), Case(value=2.86e7)]
    limit_alpha: Positives = [0.1, 0.125, 0.15, 0.2, 0.25]
    sweep_mu: Numbers = [1, 10]
    sweep_degrees: Annotated[list[Degree], *_AS_SET] = [10, 12, 14]
    sweep_lags: Positives = [0.0025, 0.005, 0.01]


class Paper(Section):
    integrator: Literal["euler_maruyama", "heun"] = "euler_maruyama"
    dt: Cases = [
        Case(alpha_below=0.25, mu_up_to=1, value=0.01),
        Case(alpha_below=0.25, value=0.001),
        Case(mu_up_to=1, value=0.001),
        Case(value=0.0001),
    ]
    members: Members = 100
    degree: Degree = 12
    lag: Cases = [
        Case(alpha_up_to=0.2, mu_up_to=0, value=2.5),
        Case(alpha_up_to=0.2, value=1.5),
        Case(alpha_below=0.25, mu_up_to=0, value=2),
        Case(alpha_below=0.25, mu_up_to=1, value=1.5),
        Case(alpha_below=0.25, mu_up_to=5, value=0.5),
        Case(alpha_below=0.25, value=0.01),
        Case(value=0.005),
    ]
    escapes: Members = 100
    look_every: Count | Literal["lag"] = 1
    seeds: Annotated[Count, Field(ge=3)] = 10
    ulam: PaperUlam = PaperUlam()
    maps_alpha: Positives = [0.25, 0.3, 0.35]
    spectra: PaperSpectra = PaperSpectra()


class Converged(Section):
    transitions: Count = 1000
    escapes: Members = 1000
    step_fraction: Positive = 0.12
    step_heating: Positive = 0.015
    degree: Degree = 12
    centres: Annotated[Count, Field(ge=2, le=1000)] = 300
    boxes: Shape = (96, 96)
    symmetric: bool = True
    dictionary: str = "auto"
    dt: Positive | None = None
    lag: Positive | None = None
    duration: Positive | None = None
    states: Annotated[Count, Field(ge=2, le=10)] | None = None


class Weighted(Section):
    alpha: Positives | None = [0.1, 0.125, 0.15, 0.175, 0.2]
    tolerance: Annotated[Positive, Field(le=0.5)] = 0.025
    replicas: Annotated[Count, Field(ge=8)] = 16
    dt: Positive | None = None


class Statistics(Section):
    resamples: Annotated[Count, Field(ge=40)] = 1000
    min_events: Count = 20


class Numerics(Section):
    float32: bool = True
    reference_resolution: Annotated[Count, Field(ge=24)] = 90
    timeout: Positive = 50


class Jobs(Section):
    shard_minutes: Positive = 5
    max_core_hours: Positive = 1000


class Dataset(Options):
    files: Annotated[list[str], Field(min_length=1), BeforeValidator(_listed)]


class Settings(Section):
    results: Annotated[str, Field(min_length=1, pattern=r"^[^{}]*$")] = "results"
    seed: Annotated[int, BeforeValidator(_whole), Field(ge=0)] = 2026
    model: str = "double_well"
    grid: dict[str, Numbers | None] = {
        "mu": [0, 1, 5, 10],
        "alpha": [0.2, 0.225, 0.25, 0.275, 0.3],
    }
    protocols: Annotated[list[Protocol], BeforeValidator(_listed)] | Literal["auto"] = "auto"
    products: Annotated[list[Product], BeforeValidator(_listed)] | Literal["auto"] = "auto"
    paper: Paper = Paper()
    converged: Converged = Converged()
    weighted: Weighted = Weighted()
    statistics: Statistics = Statistics()
    numerics: Numerics = Numerics()
    jobs: Jobs = Jobs()
    datasets: dict[Annotated[str, Field(pattern=r"^\w[\w.-]*$")], Dataset] = {}
