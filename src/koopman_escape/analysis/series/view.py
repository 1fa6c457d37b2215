"""One way to look at a series: its variables, a dictionary of them, and what that shows."""

from dataclasses import dataclass

import numpy as np

from koopman_escape.analysis.series.coordinates import Coordinates
from koopman_escape.analysis.series.survey import Survey
from koopman_escape.dictionaries.base import Dictionary
from koopman_escape.dictionaries.levels import Levels
from koopman_escape.doubts import Doubt
from koopman_escape.operators.fits import Fit
from koopman_escape.series.trajectories import Series
from koopman_escape.states.partition import Partition


@dataclass(frozen=True, eq=False)
class View:
    """The input of one estimate: variables, fits at each lag, and the states they suggest."""

    series: Series
    """The user's variables, followed by any that were made from them."""
    survey: Survey
    coordinates: Coordinates
    """Of the user's variables alone."""
    periods: dict[int, float]
    dictionary: Dictionary
    scan: list[Fit]
    own_lag: int
    """The user's lag in frames; 0 if there is none."""
    partition: Partition | None
    levels: Levels | None
    """The values of the user's one variable, if they are names or few."""
    window: int = 1
    """The number of frames that one value of the dictionary draws on."""
    note: str = ""
    """Why and how it differs from the plain view."""
    warning: Doubt | None = None
    """What is in doubt about states that were accepted without a gap in the spectrum."""

    @property
    def is_plain(self) -> bool:
        """Whether it is the first view tried, and not one that the search for states went on to."""
        return not self.note

    def modes(self, values: np.ndarray) -> np.ndarray:
        """The slow eigenfunctions (states − 1, frames) at values (variables, frames)."""
        assert self.partition
        return self.dictionary.expand(self.partition.coefficients, values)

    def memberships(self, values: np.ndarray) -> np.ndarray:
        """The memberships (states, frames) at values (variables, frames)."""
        assert self.partition
        return self.partition.simplex.memberships(self.modes(values))
