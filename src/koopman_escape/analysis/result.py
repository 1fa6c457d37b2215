"""What `analyze` returns."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from koopman_escape.analysis.frames import Frames
from koopman_escape.analysis.options import Options
from koopman_escape.analysis.survey import Survey
from koopman_escape.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """States, transitions and timescales of a series, in the data's own unit of time.

    Columns `lo` and `hi` bound 95 % intervals. NaN marks what the data cannot tell. States count
    from 0 and trajectories from 1. docs/analyze.md describes every column.
    """

    spectrum: pd.DataFrame
    """The timescales with their intervals, slowest first."""
    convergence: pd.DataFrame
    """The timescales at each lag of the scan."""
    markov_test: pd.DataFrame
    """The slowest mode's predicted and observed correlation at longer lags."""
    states: pd.DataFrame
    """Occupancy, dwell time and escape time of each state; empty if there are none."""
    centres: pd.DataFrame
    """Where each state lies, as the median of each variable."""
    transitions: pd.DataFrame
    stays: pd.DataFrame
    rates: pd.DataFrame
    pathways: pd.DataFrame
    """With three or more states, the share of passages that go to each state first."""
    lag: float
    state_lag: float
    """The lag at which φ₂ and the memberships were estimated."""
    gap: float
    """The ratio of the last slow timescale to the next."""
    dictionary: str
    warnings: list[str]
    notes: list[str]
    options: Options
    _frames: Frames
    _survey: Survey

    @property
    def timescales(self) -> np.ndarray:
        """1/|Re λ| of the modes after the stationary one, slowest first."""
        return self.spectrum["timescale"].to_numpy(float)

    @property
    def unit(self) -> str:
        return self._frames.series.unit

    def series(self) -> pd.DataFrame:
        """φ₂, memberships and state (−1 if unknown) at each time. Reads the data again."""
        chunks = map(pd.DataFrame, self._frames.chunks("Evaluating"))
        return pd.concat(chunks, ignore_index=True)

    def memberships(self, points: Any) -> np.ndarray:
        """Memberships (points, states) of new points (points, variables), before any logarithm."""
        frames, names = self._frames, self._frames.series.names
        values = np.array(points, dtype=float)
        values = (values[:, None] if values.ndim == 1 and len(names) == 1 else values).T
        if frames.simplex is None:
            raise InputError("No states were found, so there are no memberships. See `warnings`.")
        if values.ndim != 2 or len(values) != len(names):
            raise InputError(f"Give points of shape (n, {len(names)}), with columns {names[:10]}.")
        logarithms = frames.series.trajectories[0].logarithms
        values[logarithms] = np.log(np.where(values[logarithms] > 0, values[logarithms], np.nan))
        return frames.simplex.memberships(frames.basis.evaluate(frames.coefficients, values)).T

    def summary(self) -> str:
        """The text that the command line prints."""
        from koopman_escape.analysis.summary import summary

        return summary(self)

    def to_json(self) -> str:
        """Every result but the series and the stays. NaN and infinity become null."""
        from koopman_escape.analysis.as_json import as_json

        return as_json(self)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write JSON, netCDF, CSV and the HTML report. Only an earlier analysis is replaced."""
        from koopman_escape.analysis.outputs import save

        save(self, folder)

    def __repr__(self) -> str:
        return self.summary()
