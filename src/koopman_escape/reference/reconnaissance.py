"""Where the process goes on its way to a target, and how fine a grid must be there.

This rests on jumps between neighbouring nodes, with the rates of Scharfetter and Gummel. They are
crude but positive, so they follow a density over any range on any grid.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage, sparse
from scipy.special import exprel

from koopman_escape.models.model import Model
from koopman_escape.reference.chart import Chart, graded_axis
from koopman_escape.reference.domain import DEPTH, is_defined
from koopman_escape.reference.generator import Generator, directions
from koopman_escape.reference.grid import Grid
from koopman_escape.reference.traps import NEVER, PinnedFactors
from koopman_escape.reference.wells import Unsolvable, wells_of

Condition = Callable[[np.ndarray], np.ndarray]  # from states (dimension, n) to booleans (n,)

REGION_DEPTH = DEPTH + 2  # a grid holds the nodes that get e^-14 of a visit in one escape, or more
_NODES = {1: 4000, 2: 130}  # along an axis, by dimension
_PROBES = 5  # the target is tested this many times between two nodes, as it may be small
_WIDENING, _MOST_WIDENINGS = 0.4, 70
# A well that is seldom entered may be so deep that it sets the mean time, so look a little further.
_FAR_DEPTH, _FAR_WIDENINGS = 60.0, 10
_ADAPTATIONS = 2
_STEPS_ACROSS_TARGET, _STEPS_A_WIDTH = 8, 2


@dataclass(frozen=True)
class Terrain:
    """A chart fit for the escape, and log(visits) to the nodes of a rough `grid` on another."""

    chart: Chart
    rough_chart: Chart
    grid: Grid
    visits: np.ndarray
    meets_wall: bool  # whether the process comes up to states where its equation has no value

    def region(self, grid: Grid, depth: float) -> np.ndarray:
        """Which nodes (n,) of a grid on `chart` get e^-depth of a visit, or border on those."""
        positions = self.rough_chart.positions(self.chart.states(grid.points))
        return grid.solid(self.grid.interpolate(self.visits, positions) > -depth)


@lru_cache(maxsize=16)
def terrain_of(model: Model, stops: Condition) -> Terrain:
    """Widen a box around the wells until nothing leaves it, and then fit a chart to what matters.

    The process ends where `stops` is true.
    """
    with np.errstate(all="ignore"):  # far from the wells, both the model and the times may overflow
        walk = _enclosing_walk(model, stops)
        for _ in range(_ADAPTATIONS):
            walk = _Walk(model, stops, walk.fitted_chart(REGION_DEPTH + 6))
        chart = walk.fitted_chart(REGION_DEPTH)
    return Terrain(chart, walk.chart, walk.grid, walk.visits.ravel(), walk.meets_wall)


def _enclosing_walk(model: Model, stops: Condition) -> "_Walk":
    wells = wells_of(model)
    ends = np.hstack([w.orbit + way * 8 * w.widths[:, None] for w in wells for way in (-1, 1)])
    box = np.stack([ends.min(axis=1), ends.max(axis=1)], axis=1)
    centres, scales, further = box.mean(axis=1), np.diff(box)[:, 0] / 2, _FAR_WIDENINGS
    for _ in range(_MOST_WIDENINGS):
        # Steps that grow with the distance keep the wells in view, however far the target is.
        reaches = np.arcsinh((box.T - centres) / scales)
        axes = list((centres + scales * np.sinh(np.linspace(*reaches, 100))).T)
        for axis, (cut, period) in enumerate(model.space.angles):
            if period:
                axes[axis] = np.linspace(cut, cut + period, 100)
        walk = _Walk(model, stops, Chart.through(model, axes))
        leaking = walk.leaks > np.exp(-REGION_DEPTH)
        if not leaking.any():
            leaking, further = walk.leaks > np.exp(-_FAR_DEPTH), further - 1
            if further < 0 or not leaking.any():
                return walk
        box = box + leaking * _WIDENING * (box - centres[:, None])
    raise Unsolvable(
        model,
        "it needs every path to reach the target, and a share of about "
        f"{walk.leaks.sum():.1g} goes off to infinity elsewhere",
        "Add that way out to the `target`, or give `periods` for an angle.",
    )


class _Walk:
    """The jumps on a rough grid, from each well until they stop or come to the grid's rim.

    Its arrays are fields on the whole grid.
    """

    def __init__(self, model: Model, stops: Condition, chart: Chart) -> None:
        self.model, self.chart = model, chart
        nodes = _NODES[model.dimension] ** model.dimension
        self.grid = grid = chart.grid((nodes / chart.steps.prod()) ** (1 / model.dimension))
        self.stopped, self.widest = _probe(model, stops, chart, grid)
        defined = grid.field(is_defined(model, chart.states(grid.points)), outside=False)
        rim = ~ndimage.binary_erosion(grid.padded(grid.inside, 1, outside=False))
        rim = rim[(slice(1, -1),) * model.dimension] & defined & ~self.stopped
        starts = chart.positions(np.array([well.point for well in wells_of(model)]).T).T
        # A start may lie within a step of the target.
        self.stopped.flat[[grid.nearest(start) for start in starts]] = False
        free = (defined & ~self.stopped & ~rim).ravel()
        live = grid.restricted(np.any([grid.connected(free, start) for start in starts], axis=0))
        generator = _jumps(live, *chart.coefficients(model, live.points), rim | self.stopped)

        pins = [live.nearest(start) for start in starts]
        factors = PinnedFactors(generator, pins)
        times = factors.solve(np.ones(live.points.shape[1]))
        sources = np.equal.outer(np.arange(len(times)), pins).astype(float)
        stays = np.abs(factors.solve(sources, "T"))
        speeds = np.abs(generator.matrix.diagonal())
        if not np.abs(times[pins]).max() < 1e-20 / NEVER:
            raise Unsolvable(
                model,
                "it needs a target that the process reaches, and it found no way there with a "
                "mean time below 1e260",
                "Check `target` and `noise`. A target must have some width.",
            )
        # A visit counts for more where the time still to come is longer than from the start.
        visits = (stays * np.maximum(1, times[:, None] / times[pins])).max(axis=1) * speeds
        near, further = (
            ndimage.maximum_filter(self._log(live, visits), size, mode=grid.modes) for size in (3, 7)
        )
        # The region must reach well into the target, or its edge would reflect in front of it.
        self.visits = np.where(self.stopped, further, near)
        self.log_density = self._log(live, stays.sum(axis=1) / chart.states(live.points, 1).prod(0))
        # Accuracy matters where the time is spent, and where it is still open what comes next.
        open_ = np.sort(factors.first_stops, axis=1)[:, :-1].sum(axis=1)
        weight = np.maximum(visits * open_, (stays / stays.max(axis=0)).max(axis=1))
        self.weight = self._log(live, weight)

        outflow = stays[generator.exit_nodes].max(axis=1) * generator.exit_weights
        places = np.rint(generator.exit_points / grid.spacing[:, None]).astype(int)
        outflow *= rim[tuple(places % np.array(rim.shape)[:, None])]
        self.leaks = np.array(
            [[outflow[at == end].sum() for end in (0, n - 1)] for at, n in zip(places, rim.shape, strict=True)]
        )
        """The chance (dimension, 2) to leave through each side."""
        self.leaks[list(grid.angles)] = 0
        walled = ndimage.binary_dilation(~defined & ~self.stopped)[live.inside]
        self.meets_wall = bool(weight[walled].max(initial=0) > 2e-3)

    def fitted_chart(self, depth: float) -> Chart:
        """A chart of the visited region, in which the density changes by about e in a step."""
        visited = ndimage.maximum_filter(self.visits > -depth, 3, mode=self.grid.modes)
        axes = []
        for axis, values in enumerate(self.chart.axes(self.grid)):
            log_density, weight, seen = (
                np.moveaxis(field, axis, 0).reshape(len(values), -1)
                for field in (self.log_density, self.weight, visited)
            )
            # A stencil's error grows as the tenth power of the step, so a node of little weight
            # can bear a longer one.
            weight = np.minimum(weight[1:], weight[:-1])
            care = np.exp(weight.clip(-10, 0) / 10) * (weight > -REGION_DEPTH)
            change = np.abs(np.diff(log_density, axis=0)) * care
            longest = np.append(np.diff(values) / change.max(axis=1), np.inf)
            longest = np.minimum(longest, self.widest[axis] / _STEPS_ACROSS_TARGET)
            for well in wells_of(self.model):
                near = np.abs(values - well.point[axis]).argmin()
                longest[near] = min(longest[near], well.widths[axis] / _STEPS_A_WIDTH)
            if period := self.model.periods[axis]:
                values, longest = np.append(values, values[0] + period), np.append(longest, np.inf)
            else:
                first, last = np.flatnonzero(seen.any(axis=1))[[0, -1]]
                values, longest = values[first : last + 1], longest[first : last + 1]
            axes.append(graded_axis(values, longest, bool(period)))
        return Chart.through(self.model, axes)

    @staticmethod
    def _log(live: Grid, vector: np.ndarray) -> np.ndarray:
        return np.log(live.field(vector, outside=0).clip(1e-300, 1e300))


def _probe(
    model: Model, stops: Condition, chart: Chart, grid: Grid
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The cells that hold stopping states, and along each axis the width of the narrowest piece."""
    offsets = (np.arange(_PROBES) - _PROBES // 2) / _PROBES
    probes = [
        each(np.add.outer(axis, offsets * step).ravel())
        for each, axis, step in zip(chart.maps, grid.axes, grid.spacing, strict=True)
    ]
    states = np.array(np.meshgrid(*probes, indexing="ij"))
    hits = stops(states.reshape(len(states), -1)).reshape(states.shape[1:])
    if model.target is not None and model.target.nearest is not None:
        known = model.wrap(model.target.nearest)
        if all(axis[0] < value < axis[-1] for axis, value in zip(probes, known, strict=True)):
            hits[tuple(np.abs(probes[k] - x).argmin() for k, x in enumerate(known))] = True
    widest = [np.full(len(axis), np.inf) for axis in grid.axes]
    # On a line only the near edge of a piece matters, and bisection finds that.
    for piece in ndimage.find_objects(ndimage.label(hits)[0]):
        for span, values, widths in zip(piece, probes, widest, strict=True):
            if span.start > 0 and span.stop < len(values):
                cells = slice(span.start // _PROBES, (span.stop - 1) // _PROBES + 1)
                width = values[span.stop] - values[span.start]
                widths[cells] = np.minimum(widths[cells], width)
    cells_hit = ndimage.maximum_filter(hits, _PROBES)
    return cells_hit[(slice(_PROBES // 2, None, _PROBES),) * hits.ndim].copy(), widest


def _jumps(grid: Grid, drift: np.ndarray, covariance: np.ndarray, exits: np.ndarray) -> Generator:
    """Positive rates to the neighbours, of which those in the field `exits` absorb."""
    size = grid.points.shape[1]
    numbers = grid.padded(np.where(exits, -1, grid.field(np.arange(size), outside=-2)), 1, -2)
    places = np.add(np.nonzero(grid.inside), 1)
    parts = []
    for way, speed, spread in directions(grid, drift, covariance):
        spread = np.maximum(spread, 1e-6 * np.abs(speed) + 1e-300)
        for step in (np.array(way)[:, None], -np.array(way)[:, None]):
            rates = spread / exprel(-np.sign(step.T @ way)[0] * speed / spread)
            ends = grid.points + step * grid.spacing[:, None]
            parts.append((np.arange(size), numbers[tuple(places + step)], rates, ends))
    rows, columns, rates, ends = (np.concatenate(part, -1) for part in zip(*parts, strict=True))
    stays, leaves = (columns >= 0) & (rates > NEVER), (columns == -1) & (rates > NEVER)
    jumps = sparse.coo_array((rates[stays], (rows[stays], columns[stays])), (size, size))
    return Generator(grid, jumps, rows[leaves], rates[leaves], ends[:, leaves])
