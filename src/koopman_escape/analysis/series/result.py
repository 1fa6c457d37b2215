"""What `analyze` returns."""

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from koopman_escape.analysis.series.options import Options
from koopman_escape.errors import InputError
from koopman_escape.report.series.record import Record
from koopman_escape.series.delays import with_made_variables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Record):
    """States, transitions and timescales of a series, in the data's own unit of time.

    Columns `lo` and `hi` bound 95 % intervals. NaN marks what the data cannot tell. States count
    from 0 and trajectories from 1. docs/analyze.md describes every column.

    >>> from koopman_escape import analyze
    >>> flips = np.random.default_rng(0).random(5000) < 0.02
    >>> result = analyze(np.cumsum(flips) % 2)
    >>> len(result.states), len(result.transitions) == int(flips[1:].sum())
    (2, True)
    """

    options: Options

    def series(self) -> pd.DataFrame:
        """φ₂, memberships and state (−1 if unknown) at each time.

        A long series is read again, and is refused if it has changed since the analysis.
        """
        chunks = map(pd.DataFrame, self._frames.chunks("Evaluating"))
        return pd.concat(chunks, ignore_index=True)

    def memberships(self, points: Any) -> np.ndarray:
        """Memberships (points, states) of new points (points, variables), before any logarithm.

        If delays were used, the points are taken as consecutive frames.
        """
        frames, names = self._frames, self._frames.series.names
        values = np.array(points, dtype=float)
        values = (values[:, None] if values.ndim == 1 and len(names) == 1 else values).T
        if frames.simplex is None:
            raise InputError("No states were found, so there are no memberships. See `warnings`.")
        if values.ndim != 2 or len(values) != len(names):
            raise InputError(f"Give points of shape (n, {len(names)}), with columns {names[:10]}.")
        logarithms = frames.series.trajectories[0].logarithms
        values[logarithms] = np.log(np.where(values[logarithms] > 0, values[logarithms], np.nan))
        values = with_made_variables(frames.inputs.trajectories[0], values)
        return frames.simplex.memberships(frames.dictionary.expand(frames.coefficients, values)).T

    def summary(self) -> str:
        """The text that the command line prints."""
        from koopman_escape.report.series.summary import summary

        return summary(self)

    def to_json(self) -> str:
        """Every result but the series and the stays. NaN and infinity become null."""
        from koopman_escape.report.series.as_json import as_json

        return as_json(self)

    def plot(self) -> "Figure":
        """The report's figure, as a pyplot figure that a notebook shows by itself."""
        from koopman_escape.report.notebook import pyplot_figure
        from koopman_escape.report.series.figure import draw
        from koopman_escape.report.style import styled

        with styled():
            return draw(self, pyplot_figure)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write JSON, netCDF, CSV and the HTML report. Only an earlier analysis is replaced."""
        from koopman_escape.report.series.outputs import save

        save(self, folder)

    def __repr__(self) -> str:
        return self.summary()
