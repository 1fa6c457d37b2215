"""What any method of `escape_times` finds, before it becomes the result."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from koopman_escape.escapes.times import Time
from koopman_escape.simulate.model_wells import ModelWells


@dataclass(frozen=True, eq=False)
class Found:
    method: str
    wells: ModelWells
    """With any that were met on the way."""
    timescales: list[Time]
    well_times: list[tuple[Time, Time]]
    """Exit and dwell times."""
    rates: np.ndarray
    memberships: Callable[[np.ndarray], np.ndarray]
    """A function of observed points (variables, n), with a row for each well and the target."""
    sample: np.ndarray
    settings: dict[str, Any]
    convergence: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: tuple[str, ...] = ()

    @property
    def codes(self) -> set[str]:
        """Those of all flags."""
        times = [*self.timescales, *(time for both in self.well_times for time in both)]
        return {flag.code for time in times for flag in time.flags}
