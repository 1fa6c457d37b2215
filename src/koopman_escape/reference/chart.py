"""Coordinates in which a uniform grid is fine where the process needs it, and coarse elsewhere."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.interpolate import BSpline, make_interp_spline

from koopman_escape.models.model import Model
from koopman_escape.reference.generator import coefficients
from koopman_escape.reference.grid import Grid

_GRADING = 0.07  # a step may be this much longer than the last; more would spoil the stencils
_FEWEST_STEPS = 30


@dataclass(frozen=True)
class Chart:
    """For each variable a smooth, rising map from a position, counted in steps, to its value."""

    maps: tuple[BSpline, ...]
    angles: tuple[int, ...]

    @classmethod
    def through(cls, model: Model, axes: list[np.ndarray]) -> "Chart":
        """The chart with steps between the values `axes`. Those of an angle span one period."""
        maps = tuple(make_interp_spline(np.arange(len(axis)), axis, k=5) for axis in axes)
        return cls(maps, tuple(axis for axis, period in enumerate(model.periods) if period))

    @property
    def steps(self) -> np.ndarray:
        """The number of steps along each variable."""
        return np.array([each.t[-1] for each in self.maps])

    def grid(self, nodes_a_step: float) -> Grid:
        """A uniform grid of positions from end to end."""
        counts = np.ceil(self.steps * nodes_a_step).astype(int)
        axes = tuple(
            np.linspace(0, end, count, endpoint=axis not in self.angles)
            for axis, (end, count) in enumerate(zip(self.steps, counts, strict=True))
        )
        return Grid(axes, np.ones(counts, dtype=bool), self.angles)

    def axes(self, grid: Grid) -> list[np.ndarray]:
        """The variables' values along the axes of a grid of positions."""
        return [each(axis) for each, axis in zip(self.maps, grid.axes, strict=True)]

    def states(self, positions: np.ndarray, derivative: int = 0) -> np.ndarray:
        """The states at `positions` (dimension, ...), or their derivatives along each axis."""
        pairs = zip(self.maps, positions, strict=True)
        return np.array([each(position, derivative) for each, position in pairs])

    def positions(self, states: np.ndarray) -> np.ndarray:
        """The inverse of `states`, held at the ends of the chart."""
        positions = []
        for axis, (each, end) in enumerate(zip(self.maps, self.steps, strict=True)):
            marks, values = np.linspace(0, end, 64 * int(end)), states[axis]
            if axis in self.angles:
                values = each(0) + (values - each(0)) % (each(end) - each(0))
            positions.append(np.interp(values, each(marks), marks))
        return np.array(positions)

    def coefficients(
        self, model: Model, positions: np.ndarray, dt: float = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The drift and the noise covariance of the position, by Itô's rule."""
        drift, covariance = coefficients(model, self.states(positions), dt)
        slope, bend = self.states(positions, 1), self.states(positions, 2)
        covariance = covariance / (slope * slope[:, None])
        return (drift - np.einsum("iin->in", covariance) * bend / 2) / slope, covariance


def graded_axis(values: np.ndarray, longest: np.ndarray, is_angle: bool) -> np.ndarray:
    """Values from end to end of `values`, in smoothly changing steps of about `longest` at most."""
    longest = np.minimum(longest, np.ptp(values) / _FEWEST_STEPS)
    if is_angle:  # even steps have no seam
        return np.linspace(values[0], values[-1], int(np.ptp(values) / longest.min()) + 1)
    for index in range(1, len(values)):
        rise = _GRADING * (values[index] - values[index - 1])
        longest[index] = min(longest[index], longest[index - 1] + rise)
    for index in reversed(range(len(values) - 1)):
        rise = _GRADING * (values[index + 1] - values[index])
        longest[index] = min(longest[index], longest[index + 1] + rise)
    counts = np.append(0, np.cumsum(2 * np.diff(values) / (longest[1:] + longest[:-1])))
    marks = np.interp(np.linspace(0, counts[-1], int(counts[-1]) + 2), counts, values)
    # A mean keeps the steps' sum, so short steps stay where they were asked for.
    steps = ndimage.gaussian_filter1d(np.diff(marks), 3, mode="reflect")
    return values[0] + np.append(0, np.cumsum(steps))
