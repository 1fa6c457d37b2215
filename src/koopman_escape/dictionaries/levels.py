"""One indicator for each value that a discrete series takes."""

from dataclasses import dataclass

import numpy as np

from koopman_escape.dictionaries.base import OUTSIDE, Indicators


@dataclass(frozen=True, eq=False)
class Levels(Indicators):
    levels: np.ndarray
    """In rising order."""

    @property
    def size(self) -> int:
        return len(self.levels)

    @property
    def description(self) -> str:
        return f"indicators of {self.size} discrete values"

    def locate(self, points: np.ndarray) -> np.ndarray:
        index = np.searchsorted(self.levels, points[0]).clip(max=self.size - 1)
        return np.where(self.levels[index] == points[0], index, OUTSIDE)
