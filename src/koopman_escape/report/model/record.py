"""What the outputs of `escape_times` are made from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from koopman_escape.dictionaries.base import as_points
from koopman_escape.doubts import Doubt
from koopman_escape.escapes.times import Time


@dataclass(frozen=True, eq=False)
class Well:
    """One well of a model. For rare escapes, the dwell time is twice the exit time.

    >>> well = Well(np.array([-1.0]), Time(620.0, 590.0, 650.0), Time(1250.0, 1190.0, 1310.0))
    >>> print(well.dwell_time)
    1250 (1190 to 1310)
    """

    centre: np.ndarray
    """A point on its attractor, of shape (dimension,)."""
    exit_time: Time
    """The mean time to the boundary of its basin."""
    dwell_time: Time
    """The mean time to the core of another well."""


@dataclass(frozen=True, eq=False)
class Picture:
    """What the figure shows. Points are as observed, of shape (variables, n)."""

    memberships: Callable[[np.ndarray], np.ndarray]
    centres: np.ndarray
    sample: np.ndarray
    times: np.ndarray
    trajectory: np.ndarray
    convergence: pd.DataFrame
    """The slow timescales at each `lag`; empty if they do not come from a spectrum."""


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    timescales: tuple[Time, ...]
    """1/|λ| of the modes that switch between the wells, slowest first."""
    wells: tuple[Well, ...]
    """In the order of the model's starts, and then any that were met on the way."""
    rates: np.ndarray
    """Of the transitions from row to column, of shape (wells, wells)."""
    method: str
    settings: dict[str, Any]
    """The model, the seed, and what was chosen: the step, the lag and the dictionary."""
    warnings: list[Doubt]
    notes: list[str]
    _picture: Picture
    simulated_time: float = np.nan
    """The cost: the model time of all runs together, learning included."""

    @property
    def has_target(self) -> bool:
        """If so, the target has the last row and column of `rates`, and the last membership."""
        return len(self.rates) > len(self.wells)

    @property
    def timescale(self) -> Time:
        """1/|λ₂|, or with a target the mean time to it from the first well."""
        return self.timescales[0]

    def memberships(self, points: Any) -> np.ndarray:
        """Each well's chance to come next (wells, ...), at observed points (variables, ...)."""
        points = as_points(points, len(self._picture.sample))
        values = self._picture.memberships(points.reshape(len(points), -1)).clip(0)
        return (values / values.sum(axis=0)).reshape((len(values), *points.shape[1:]))

    def phi2(self, points: Any) -> np.ndarray:
        """The slowest mode at observed points (variables, ...); its plateaus span −1 to 1."""
        rates = np.nan_to_num(self.rates)
        values, vectors = np.linalg.eig(rates - np.diag(rates.sum(axis=1)))
        levels = vectors[:, np.argsort(-values.real)[1]].real
        levels = 2 * (levels - levels.min()) / np.ptp(levels) - 1
        return np.tensordot(
            levels if levels[0] <= levels[-1] else -levels, self.memberships(points), 1
        )


def variable_names(count: int) -> list[str]:
    return list("xyz"[:count]) if count <= 3 else [f"x{k + 1}" for k in range(count)]
