"""Where the noisy process stays: its wells, and the cores by which an arrival is told."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from koopman_escape.simulate.arrivals import Arrivals
from koopman_escape.simulate.propagator import Propagator

CORE_SHARE = 0.4
"""Of the time in a well, which its tight core should hold."""
NOWHERE = -1


@dataclass(frozen=True, eq=False)
class Well:
    points: np.ndarray
    """States that are spread over it, of shape (n, dimension); one will do for a fixed point."""
    covariance: np.ndarray
    """Of the noisy state about the nearest of the points."""
    relaxation_time: float
    is_fitted: bool = False
    """Whether it comes from noisy runs, and not from an attractor of the flow without noise."""


def core_level(dimension: int) -> float:
    """The squared distance, in standard deviations, that holds `CORE_SHARE` of a Gaussian."""
    return float(chdtri(dimension, 1 - CORE_SHARE))


class Wells:
    """The wells of a process, numbered from 0. Its target, if it has one, takes the next number."""

    def __init__(
        self, found: Sequence[Well], periods: Sequence[float | None], has_target: bool
    ) -> None:
        self.found, self.periods, self.has_target = tuple(found), tuple(periods), has_target
        self.points = [each.points for each in found]
        self.centres = np.array([points[0] for points in self.points])
        self.covariances = np.array([each.covariance for each in found])
        self.relaxation_times = [each.relaxation_time for each in found]
        self.relaxation_time = max(self.relaxation_times)
        self.are_fixed_points = all(len(points) == 1 for points in self.points)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def destinations(self) -> int:
        """The number of the wells and the target together."""
        return len(self) + self.has_target

    def starts(self, wells: np.ndarray, turns: np.ndarray) -> np.ndarray:
        """Of shape (dimension, n): in each of `wells`, the point whose turn it is."""
        pairs = zip(wells, turns, strict=True)
        return np.transpose([self.points[well][k % len(self.points[well])] for well, k in pairs])

    def arrivals(self, tight: bool = False) -> Arrivals:
        """The cores: the bulk of each well, or if `tight` its innermost two fifths.

        The bulk of a shallow well may reach its boundary. From a tight core, the next escape
        takes as long as from the attractor.
        """
        level = core_level(len(self.periods)) if tight else None
        wells = np.repeat(np.arange(len(self)), [len(points) for points in self.points])
        variances = np.diagonal(self.covariances, axis1=1, axis2=2)[wells]
        return Arrivals(np.vstack(self.points), variances, self.periods, wells, level)

    def locate(self, propagator: Propagator, states: np.ndarray) -> np.ndarray:
        """The tight core or the target that holds each of `states`, or else `NOWHERE`."""
        places = self._tight.containing(states)
        if self.has_target:
            places[propagator.in_target(states)] = len(self)
        return places

    @cached_property
    def _tight(self) -> Arrivals:
        return self.arrivals(tight=True)
