"""The region that the process visits, and grids that cover it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import ndimage

from koopman_escape.asymptotics import theory
from koopman_escape.doubts import Cause, Doubt
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model
from koopman_escape.reference.generator import coefficients, discretise
from koopman_escape.reference.grid import Grid
from koopman_escape.reference.wells import Unsolvable, Well, wells_of

DEPTH = 12.0  # a grid ends where the density is e^-DEPTH of that at the pass between the wells
_LEAST_PASS = 6.0  # shallow wells need the same room as deep ones for their faster modes
_SURVEY_NODES = 90
_HUGE = 1e100  # a coefficient beyond this counts as not finite
_LINE_FACTOR = 10  # one variable gets this many times the nodes of an axis in the plane

AT_WALL = 2e-3  # a lower density beside a wall, relative to the pass's, changes no time enough
REFLECTED = Cause(
    "reflected_at_undefined_states",
    "The process comes up to states where the drift or the noise is not finite, and is "
    "reflected there: define both beyond them.",
)

Height = Callable[[np.ndarray], np.ndarray]  # about −log(density), at points (dimension, n)


@dataclass(frozen=True)
class Survey:
    """A rough −log(density) on a grid, less its value `zero` at the highest pass between wells."""

    model: Model
    grid: Grid
    depth: np.ndarray
    zero: float

    @property
    def wells(self) -> tuple[Well, ...]:
        return wells_of(self.model)

    @cached_property
    def passes(self) -> np.ndarray:
        """The `depth` (well,) of each well's lowest way into another."""
        wells = self.wells
        return np.array([_pass_height(self.grid, self.depth, wells, first) for first in wells])

    @property
    def barriers(self) -> np.ndarray:
        """The fall (well,) in log(density) from each attractor to its pass."""
        return self.passes - self.depth[[self.grid.nearest(well.point) for well in self.wells]]

    def make_grid(self, resolution: float, depth: float = DEPTH) -> Grid:
        """In the plane resolution² nodes, where the density is above e^-depth of the pass's."""
        home = self.wells[0].point
        visited = self.grid.connected(self.depth < depth, home)
        widths = np.min([well.widths for well in self.wells], axis=0)
        volume = visited.sum() * self.grid.spacing.prod()
        spacing = widths * (volume / widths.prod()) ** (1 / len(widths))
        spacing /= _nodes_across(self.model, resolution)
        grid = Grid.covering(_bounds(self.grid, visited), spacing, self.grid.angles)
        low = grid.solid(self.grid.interpolate(self.depth, grid.points) < depth)
        return grid.restricted(grid.connected(low & is_defined(self.model, grid.points), home))

    def grid_pair(self, resolution: float, depth: float = DEPTH) -> tuple[Grid, Grid]:
        """A grid, and a coarser one on a smaller region that shows up both kinds of error."""
        return self.make_grid(resolution, depth), self.make_grid(0.78 * resolution, depth - 1)

    def rarity(self, grid: Grid) -> np.ndarray:
        """A smooth, rough −log(density) at the nodes (n,), zero at the pass between the wells."""
        return np.nan_to_num(self.grid.interpolate(self.depth, grid.points), nan=self.depth.max())

    def wall_warning(self) -> list[Doubt]:
        """One warning if the process comes up to states where its equation has no value."""
        walled = ndimage.binary_dilation(~self.grid.inside)[self.grid.inside]
        if self.depth[walled].min(initial=np.inf) > -np.log(AT_WALL):
            return []
        return [REFLECTED()]


def check_resolution(resolution: int) -> None:
    """Refuse grids too small for the stencils, or too large for a few gigabytes."""
    if not 30 <= resolution <= 250:
        raise InputError(f"The resolution is {resolution}. Choose one from 30 to 250.")


@lru_cache(maxsize=16)
def survey_of(model: Model, height: Height | None = None) -> Survey:
    """Widen a box around the wells until it holds the region down to DEPTH.

    Without a `height`, the density comes from the quasipotential or from a rough solution.
    """
    wells = wells_of(model)
    ends = np.hstack(
        [well.orbit + way * 8 * well.widths[:, None] for well in wells for way in (-1, 1)]
    )
    box = np.stack([ends.min(axis=1), ends.max(axis=1)], axis=1)
    periods = {axis: period for axis, period in enumerate(model.periods) if period}
    for axis, period in periods.items():
        box[axis] = np.array([0, period]) + model.space.cuts[axis]
    for _ in range(10):
        spacing = np.diff(box)[:, 0] / _nodes_across(model, _SURVEY_NODES)
        grid = Grid.covering(box, spacing, list(periods))
        grid = grid.restricted(grid.connected(is_defined(model, grid.points), wells[0].point))
        heights = _log_rarity(model, grid) if height is None else height(grid.points)
        zero = max(_pass_height(grid, heights, wells), heights.min() + _LEAST_PASS)
        needed = _bounds(grid, grid.connected(heights - zero < DEPTH, wells[0].point))
        touches = (needed - box) * [-1, 1] > 0
        touches[list(periods)] = False
        if not touches.any():
            return Survey(model, grid, heights - zero, zero)
        box = np.where(touches, box + 0.2 * np.diff(box) * [-1, 1], box)
    raise Unsolvable(
        f"The density of {model.name} does not fall off away from its wells, or is too narrow to "
        "resolve. The reference needs a confining drift, and `periods` for an angle.",
        "it needs a density that falls off away from the wells, with no feature too narrow for "
        "its grid",
    )


def quasipotential_height(model: Model, points: np.ndarray) -> Height | None:
    """2Φ/α², if at `points` the model's potential is its quasipotential."""
    if not (model.has_potential and theory.is_isotropic(model)):
        return None
    slope = model.derivative(model.potential, points)
    mismatch = (slope * (model.drift(points) + slope)).sum(axis=0)
    if not np.abs(mismatch).max() < 1e-6 * (slope**2).sum(axis=0).max():
        return None
    # With a torque Φ falls with every turn, and the density does not follow it.
    turns = np.diag([period or 0.0 for period in model.periods])[..., None]
    heights = model.potential(points)
    for turn in turns[turns.any(axis=(1, 2))]:
        if np.abs(model.potential(points + turn) - heights).max() > 1e-9 * np.ptp(heights):
            return None
    return lambda states: 2 * model.potential(states) / theory.variance(model)


def rough_density(model: Model, grid: Grid, reach: int) -> np.ndarray:
    """The stationary density (n,) up to a factor, if the wells are not deep."""
    wells = wells_of(model)
    sources = np.zeros(grid.points.shape[1])
    sources[[grid.nearest(well.point) for well in wells]] = 1
    shift = 1e-10 * max(np.abs(well.rates).max() for well in wells)
    return np.abs(discretise(model, grid, reach).resolvent(shift).solve(sources, trans="T"))


def _nodes_across(model: Model, resolution: float) -> float:
    return resolution * (_LINE_FACTOR if model.dimension == 1 else 1)


def is_defined(model: Model, points: np.ndarray) -> np.ndarray:
    """Whether the drift and the noise are finite at each of `points`."""
    with np.errstate(all="ignore"):
        drift, covariance = coefficients(model, points)
    return (np.abs(drift) < _HUGE).all(axis=0) & (np.abs(covariance) < _HUGE).all(axis=(0, 1))


def _log_rarity(model: Model, grid: Grid) -> np.ndarray:
    if height := quasipotential_height(model, grid.points):
        return height(grid.points)
    density = rough_density(model, grid, reach=3)
    # The tails are under-resolved and change sign, so take their envelope.
    envelope = ndimage.maximum_filter(grid.field(density, outside=0), 3, mode=grid.modes)
    return grid.smoothed(-np.log(envelope[grid.inside] + 1e-300), 1)


def _pass_height(
    grid: Grid, height: np.ndarray, wells: tuple[Well, ...], first: Well | None = None
) -> float:
    """The lowest level of `height` below which all wells are joined, or `first` to any other."""
    nodes = [grid.nearest(well.point) for well in wells]
    needed, home = (len(wells), wells[0]) if first is None else (2, first)
    levels = np.sort(height)
    low, high = 0, len(levels) - 1
    while low < high:
        middle = (low + high) // 2
        joined = grid.connected(height <= levels[middle], home.point)[nodes].sum() >= needed
        low, high = (low, middle) if joined else (middle + 1, high)
    return float(levels[low])


def _bounds(grid: Grid, keep: np.ndarray) -> np.ndarray:
    points = grid.points[:, keep]
    box = np.stack([points.min(axis=1) - grid.spacing, points.max(axis=1) + grid.spacing], axis=1)
    box[list(grid.angles)] = grid.box[list(grid.angles)]
    return box
