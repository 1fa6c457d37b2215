"""The process until it arrives in a set of states, on grids that are refined until they agree."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from koopman_escape.doubts import Doubt
from koopman_escape.models.model import Model
from koopman_escape.reference.chart import Chart
from koopman_escape.reference.domain import REFLECTED, is_defined
from koopman_escape.reference.generator import Generator, assemble
from koopman_escape.reference.grid import Grid
from koopman_escape.reference.terrain import REGION_DEPTH, Condition, terrain_of
from koopman_escape.reference.traps import PinnedFactors
from koopman_escape.reference.wells import core_levels, refusal, wells_of

_REACH = 5
_GROWTH, _MOST_GRIDS = 1.3, 6  # each grid has 1.3 times the resolution of the last
_MOST_NODES = 780  # for each unit of the resolution; 70,000 nodes take some seconds and a gigabyte
_NODES_A_STEP = {1: 1 / 9, 2: 1 / 65}  # by dimension, for each unit of the resolution
_SETTLED = 2e-3  # the relative error at which refining ends
_EDGE_ERROR = 2e-5  # what the region's edge may add, unseen by the grid before
_BISECTIONS = 30


@lru_cache(maxsize=16)
def in_target(model: Model) -> Condition:
    """The model's target, for states whose angles may lie in any turn."""
    target = model.target
    assert target is not None
    return lambda states: target(model.wrap(states))


@dataclass(frozen=True)
class Arrival:
    """The process from one well until `stops`, on the nodes of `region` that it can reach."""

    model: Model
    chart: Chart
    region: Grid  # of positions on the chart
    stops: Condition
    well: int | None = 0  # None keeps all nodes
    dt: float = 0

    @cached_property
    def generator(self) -> Generator:
        with np.errstate(all="ignore"):
            states = self.chart.states(self.region.points)
            free = ~self.stops(states)
            free[free] = is_defined(self.model, states[:, free])
            if self.well is not None:
                start = self.region.restricted(free).nearest(self._wells[:, self.well])
                free = self.region.connected(free, self.region.points[:, free][:, start])
            grid = self.region.restricted(free)
            drift, covariance = self.chart.coefficients(self.model, grid.points, self.dt)
            return assemble(grid, drift, covariance, _REACH, self._crossing)

    @cached_property
    def mean_time(self) -> float:
        """T at the attractor, where L T = −1 and T = 0 on the set's boundary."""
        if not len(self.generator.exit_nodes):
            raise refusal(
                self.model,
                "it needs a target that a grid can resolve, and no node lies in this one",
                "Widen the `target`.",
            )
        return self.generator.grid.value_at(self._times, self._wells[:, self.well or 0])

    @cached_property
    def slowest_mode(self) -> tuple[float, np.ndarray, np.ndarray]:
        """The leading eigenvalue, its mode (n,), and the quasi-stationary mass (n,) of the nodes.

        The masses add up to one, and the mode's mean under them is one.
        """
        size, scale = len(self._times), np.abs(self._times).max()

        def leading(side: str, guess: np.ndarray) -> tuple[float, np.ndarray]:
            inverse = LinearOperator(
                (size, size), lambda u: self._factors.solve(u / scale, side), dtype=float
            )
            if not np.isfinite(guess).all():
                return np.nan, np.full(size, np.nan)
            try:
                values, vectors = eigs(inverse, k=1, v0=guess, ncv=8, tol=1e-9, maxiter=50)
            except ArpackError:  # as for a row of equal wells, whose eigenvalues all but coincide
                return np.nan, np.full(size, np.nan)
            # One more product restores the tails, which Arnoldi's method knows only to rounding.
            return values[0].real, inverse @ (vectors[:, 0] / vectors[:, 0].sum()).real

        time, mode = leading("N", self._times / scale)
        mass = leading("T", self._factors.solve(np.ones(size) / scale, "T"))[1]
        mass /= mass.sum()
        return -1 / (time * scale), mode / (mass @ mode), mass

    def chances(self, outcomes: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The chance (k, n) of each of the `outcomes` (k, m) of the states where it stops."""
        generator, size = self.generator, self.generator.grid.points.shape[1]
        flows = generator.exit_weights * outcomes(self.chart.states(generator.exit_points))
        sources = np.array([np.bincount(generator.exit_nodes, flow, size) for flow in flows])
        return self._factors.solve(sources.T).T

    def axes_and_density(self) -> tuple[list[np.ndarray], np.ndarray]:
        """The variables' values along the axes, and the quasi-stationary density as a field."""
        grid = self.generator.grid
        cells = self.chart.states(grid.points, 1).prod(axis=0) * grid.spacing.prod()
        return self.chart.axes(grid), grid.field((self.slowest_mode[2] / cells).clip(0), outside=0)

    @cached_property
    def _wells(self) -> np.ndarray:
        return self.chart.positions(np.array([well.point for well in wells_of(self.model)]).T)

    @cached_property
    def _factors(self) -> PinnedFactors:
        return PinnedFactors(self.generator, map(self.generator.grid.nearest, self._wells.T))

    @cached_property
    def _times(self) -> np.ndarray:
        return self._factors.solve(np.ones(self.generator.grid.points.shape[1]))

    def _crossing(self, positions: np.ndarray, step: np.ndarray) -> np.ndarray:
        """The share of a `step` from each of `positions` after which it stops; NaN if never."""

        def has_stopped(share: np.ndarray) -> np.ndarray:
            return self.stops(self.chart.states(positions + np.outer(step, share)))

        shares = np.ones(positions.shape[1])
        if not len(shares):
            return shares
        crosses = has_stopped(shares)
        for width in 0.5 ** np.arange(1, _BISECTIONS + 1):
            shares -= width * has_stopped(shares - width)
        # Without noise along the step, as for a position with inertia, only the drift leads in.
        drift, covariance = self.chart.coefficients(self.model, positions)
        moved = step != 0
        is_shut = ~covariance[moved][:, moved].any(axis=(0, 1)) & (step @ drift <= 0)
        return np.where(crosses & ~is_shut, shares, np.nan)


@dataclass(frozen=True)
class Refined:
    """The finest grid that was tried, the one before, and the relative error of the mean time."""

    fine: Arrival
    check: Arrival
    relative_error: float
    wall_doubts: list[Doubt]

    @property
    def time_and_error(self) -> tuple[float, float]:
        time = self.fine.mean_time
        return (time, time * self.relative_error) if time > 0 else (np.nan, np.nan)

    @property
    def eigenvalue_and_error(self) -> tuple[float, float]:
        rate, rough = self.fine.slowest_mode[0], self.check.slowest_mode[0]
        return rate, abs(rate) * max(self.relative_error, abs(rough / rate - 1))


def refine(
    model: Model,
    resolution: int,
    well: int = 0,
    *,
    stops: Condition | None = None,
    cores: bool = False,
    dt: float = 0,
) -> Refined:
    """From a well until `stops`, by default the target; with `cores`, or another well's core."""
    stops = in_target(model) if stops is None else stops
    terrain = terrain_of(model, stops)

    def has_ended(states: np.ndarray) -> np.ndarray:
        if not cores:
            return stops(states)
        return stops(states) | (np.delete(core_levels(model, states), well, 0) < 0).any(axis=0)

    def region(nodes_a_step: float, depth: float) -> Grid:
        grid = terrain.chart.grid(nodes_a_step)
        return grid.restricted(terrain.region(grid, depth))

    coarse = 50 / terrain.chart.steps.min()
    volume = region(coarse, REGION_DEPTH).inside.sum() / coarse**model.dimension
    finest = (_MOST_NODES * resolution / volume) ** (1 / model.dimension)
    first = min(resolution * _NODES_A_STEP[model.dimension], finest / _GROWTH) / _GROWTH
    arrivals: list[Arrival] = []
    times: list[float] = []
    for number in range(_MOST_GRIDS):
        if first * _GROWTH**number > 1.01 * finest:
            break
        # Neighbouring grids differ in their regions too, so that both kinds of error show.
        grid = region(first * _GROWTH**number, REGION_DEPTH - (number + 1) % 2 * 0.5)
        arrivals = [*arrivals[-1:], Arrival(model, terrain.chart, grid, has_ended, well, dt)]
        times.append(arrivals[-1].mean_time)
        if number >= 2 and _relative_error(times) < _SETTLED:
            break
    doubts = [REFLECTED()] if terrain.meets_wall else []
    return Refined(arrivals[1], arrivals[0], _relative_error(times), doubts)


def _relative_error(times: list[float]) -> float:
    """That of the last of three or more times, even if they converge at first order only.

    A corner of the target slows them so. Two grids may also agree by chance, so the change before
    counts by half, or in full if it was not much less than the one before that.
    """
    *earlier, before, last = np.abs(np.diff(times) / times[-1])
    is_erratic = bool(earlier) and before > earlier[-1] / 4
    return float(max(last / (_GROWTH - 1), before if is_erratic else before / 2) + _EDGE_ERROR)
