"""What every estimator of the escape time does, and what it is given."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np
import xarray as xr

from koopman_escape.analysis.model.direct.ensemble import Ensemble
from koopman_escape.analysis.model.direct.plans import Plans, Training
from koopman_escape.doubts import Cause
from koopman_escape.escapes.times import Time
from koopman_escape.models.model import Model
from koopman_escape.simulate.scales import Scales

_LEAST_RELAXATIONS = 5

FEW_TRANSITIONS = Cause("too_few_events", "{events} transitions are fewer than {least}")
FEW_BETWEEN_GROUPS = Cause(
    "few_between_groups", "too few transitions join the groups of wells that mix slowest"
)
UNBOUNDED = Cause("unbounded_estimate", "the data give no bounded estimate")
NOT_METASTABLE = Cause(
    "not_metastable", "escapes are not much slower than relaxation within a well"
)


class Estimator(ABC):
    name: ClassVar[str]
    """Its `method` in the tables, and the stem of its netCDF file."""
    source: ClassVar[Literal["data", "solver", "formula"]] = "data"

    def lacking(self, model: Model) -> str:
        """Why it does not apply to a model, like "it needs two wells"; empty if it does."""
        return ""

    def is_planned(self, plans: Plans) -> bool:
        """Whether the runs hold what it needs."""
        return True

    def measure(self, work: "Work") -> xr.Dataset:
        """What is worth keeping. The settings that it depends on go into its attributes."""
        return xr.Dataset()

    @abstractmethod
    def estimate(self, dataset: xr.Dataset, work: "Work") -> Time:
        """The time that compares with 1/|λ₂|, with the flags that only this estimator knows."""


@dataclass
class Work:
    """One point's estimates. A dataset is made when it is first asked for, unless it is known."""

    scales: Scales
    estimators: Sequence[Estimator]
    plans: Plans
    ensemble_of: Callable[[Training], Ensemble]
    known: dict[str, xr.Dataset] = field(default_factory=dict)
    min_events: int = 20

    def dataset(self, name: str) -> xr.Dataset:
        if name not in self.known:
            self.known[name] = self._named[name].measure(self)
        return self.known[name]

    def time(self, name: str) -> Time:
        """An estimate, with the flags that all have in common."""
        estimator = self._named[name]
        time = estimator.estimate(self.dataset(name), self)
        if estimator.source == "data":
            time = supported(time, self.min_events)
            # The count of transitions includes those between wells that mix faster.
            if len(self.scales) > 2 and time.effective_events < self.min_events:
                time = time.flagged(FEW_BETWEEN_GROUPS())
        return plausible(time, self.scales.relaxation_time * (estimator.source != "solver"))

    def times(self) -> dict[str, Time]:
        return {name: self.time(name) for name in self._named}

    @property
    def _named(self) -> Mapping[str, Estimator]:
        return {estimator.name: estimator for estimator in self.estimators}


def plausible(time: Time, relaxation_time: float) -> Time:
    """Flagged unless it is bounded, and long beside `relaxation_time`."""
    if not np.isfinite([time.value, time.lo, time.hi]).all():
        return time.flagged(UNBOUNDED())
    return time.flagged(time.value < _LEAST_RELAXATIONS * relaxation_time and NOT_METASTABLE())


def supported(time: Time, min_events: int) -> Time:
    if time.events < min_events:
        return time.flagged(FEW_TRANSITIONS(events=time.events, least=min_events))
    return time
