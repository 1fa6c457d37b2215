"""What the outputs of `analyze` are made from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from koopman_escape.report.series.frames import Frames
from koopman_escape.report.series.outline import Outline


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """The tables of an analysis. docs/analyze.md describes every column."""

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
    transition_paths: pd.DataFrame
    """The median and quartiles of φ₂ and of each variable against the time from a transition."""
    lag: float
    state_lag: float
    """The lag at which φ₂ and the memberships were estimated."""
    gap: float
    """The ratio of the last slow timescale to the next."""
    dictionary: str
    warnings: list[str]
    notes: list[str]
    _settings: dict[str, Any]
    _frames: Frames
    _sample: np.ndarray

    @property
    def timescales(self) -> np.ndarray:
        """1/|Re λ| of the modes after the stationary one, slowest first."""
        return np.array(self.spectrum.get("timescale", []), float)

    @property
    def unit(self) -> str:
        return self._outline.unit

    @property
    def _outline(self) -> Outline:
        return Outline.of(self._frames.series)
