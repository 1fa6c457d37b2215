"""The contract of an emission: the distribution of a reading, given the hidden state.

A reading is the value of an observable at one frame. Readings have the shape (dimensions, n).
"""

from typing import Protocol, Self

import numpy as np


class Emission(Protocol):
    """All that a `Chain` asks of a family of distributions. Instances never change."""

    @property
    def cell(self) -> float:
        """The width to which readings may be rounded with no notable loss of information."""

    def densities(self, readings: np.ndarray) -> np.ndarray:
        """The density of each reading in each state, of shape (n, states). It is never 0."""

    def refitted(self, readings: np.ndarray, weights: np.ndarray) -> Self:
        """One step of EM. State i is expected to have emitted reading k `weights[k, i]` times."""

    def residuals(self, readings: np.ndarray, posterior: np.ndarray) -> np.ndarray:
        """The readings less what the states predict, of shape (dimensions, n).

        `posterior` (n, states) holds the probability of each state at each frame. Outliers are
        clipped, so that they do not dominate a test for correlation.
        """
