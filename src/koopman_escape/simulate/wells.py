"""Where a model's wells lie, how wide they are and how fast they relax."""

import numpy as np
from scipy.special import chdtri

from koopman_escape.models.model import Model
from koopman_escape.simulate.angles import refuse_undeclared_angles
from koopman_escape.simulate.arrivals import Arrivals
from koopman_escape.simulate.attractors import attractors

_TIGHT = 0.4


class Wells:
    def __init__(self, model: Model) -> None:
        refuse_undeclared_angles(model)
        self.model, found = model, attractors(model)
        self.points = [each.points for each in found]
        """For each well, of shape (n, dimension); n is 1 for a fixed point."""
        self.centres = np.array([points[0] for points in self.points])
        self.covariances = np.array([each.covariance for each in found])
        self.relaxation_times = [each.relaxation_time for each in found]
        self.relaxation_time = max(self.relaxation_times)
        self.rates = np.concatenate([each.rates for each in found])
        self.are_fixed_points = all(len(points) == 1 for points in self.points)

    def __len__(self) -> int:
        return len(self.points)

    def starts(self, wells: np.ndarray, turns: np.ndarray) -> np.ndarray:
        """Of shape (dimension, n): in each of `wells`, the point whose turn it is."""
        pairs = zip(wells, turns, strict=True)
        return np.transpose([self.points[well][k % len(self.points[well])] for well, k in pairs])

    def arrivals(self, tight: bool = False) -> Arrivals:
        """The cores: the bulk of each well, or if `tight` its innermost two fifths.

        The bulk of a shallow well may reach its boundary. From a tight core, the next escape
        takes as long as from the attractor.
        """
        level = float(chdtri(self.model.dimension, 1 - _TIGHT)) if tight else None
        wells = np.repeat(np.arange(len(self)), [len(points) for points in self.points])
        variances = np.diagonal(self.covariances, axis1=1, axis2=2)[wells]
        return Arrivals(np.vstack(self.points), variances, self.model.periods, wells, level)

    def step_within(self, fraction: float, heating: float, exponent: float) -> float:
        """The longest step of Heun's method that meets two limits.

        It is at most `fraction` of the fastest timescale. And the method adds (ω dt)⁴/8 a step
        to an oscillation that loses γ dt; that relative heating changes τ ~ exp(`exponent`)
        by `exponent` times as much, which may be at most `heating`.
        """
        heating_per_cube = exponent * np.max(self.rates.imag**4 / -self.rates.real) / 8
        return 1 / max(np.abs(self.rates).max() / fraction, np.cbrt(heating_per_cube / heating))
