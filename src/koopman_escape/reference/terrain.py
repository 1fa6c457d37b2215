"""Where the process goes on its way to a target, and how fine a grid must be there.

This rests on jumps between neighbouring nodes, with the rates of Scharfetter and Gummel. They are
crude but positive, so they follow a density over any range on any grid.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import ndimage, sparse
from scipy.special import exprel

from koopman_escape.models.model import Model
from koopman_escape.reference.chart import Chart, graded_axis
from koopman_escape.reference.domain import AT_WALL, DEPTH, is_defined
from koopman_escape.reference.generator import Generator, directions
from koopman_escape.reference.grid import Grid
from koopman_escape.reference.traps import NEVER, PinnedFactors
from koopman_escape.reference.wells import refusal, wells_of

Condition = Callable[[np.ndarray], np.ndarray]  # from states (dimension, n) to booleans (n,)

REGION_DEPTH = DEPTH + 2  # a grid holds the nodes that get e^-14 of a visit in one escape, or more
_NODES = {1: 4000, 2: 130}  # along an axis, by dimension
_PROBES = 5  # the target is tested this many times between two nodes, as it may be small
_MARGIN = 3  # the nodes by which a region reaches into the target
_WIDENING, _MOST_WIDENINGS = 0.4, 70
# A well that is seldom entered may be so deep that it sets the mean time, so look a little further.
_FAR_DEPTH, _FAR_WIDENINGS = 60.0, 10
_ADAPTATIONS = 1, 4  # the nodes of two more walks, on fitted charts, relative to the first's
_LONGEST_TIME = 1e250  # beyond it, products of times and rates leave the range of a float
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
        for fineness in _ADAPTATIONS:
            walk = _Walk(model, stops, walk.fitted_chart(REGION_DEPTH + 6), fineness)
        chart = walk.fitted_chart(REGION_DEPTH)
        return Terrain(chart, walk.chart, walk.grid, walk.visits.ravel(), walk.meets_wall)


def _enclosing_walk(model: Model, stops: Condition) -> "_Walk":
    wells = wells_of(model)
    ends = np.hstack([w.orbit + way * 8 * w.widths[:, None] for w in wells for way in (-1, 1)])
    box = np.stack([ends.min(axis=1), ends.max(axis=1)], axis=1)
    centres, scales, further = box.mean(axis=1), np.diff(box)[:, 0] / 2, _FAR_WIDENINGS
    for _ in range(_MOST_WIDENINGS):
        # Steps that grow with the distance keep the wells in view, however far the target is.
        low, high = np.arcsinh((box.T - centres) / scales)
        axes = list((centres + scales * np.sinh(np.linspace(low, high, 100))).T)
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
    raise refusal(
        model,
        "it needs every path to reach the target, and a share of about "
        f"{walk.leaks.sum():.1g} goes off to infinity elsewhere",
        "Add that way out to the `target`, or give `periods` for an angle.",
    )


class _Walk:
    """The jumps on a rough grid, from each well until they stop or come to the grid's rim."""

    def __init__(self, model: Model, stops: Condition, chart: Chart, fineness: int = 1) -> None:
        self.model, self.chart = model, chart
        nodes = fineness * _NODES[model.dimension] ** model.dimension
        self.grid = grid = chart.grid((nodes / chart.steps.prod()) ** (1 / model.dimension))
        self.stopped, self.piece_widths = _probe(model, stops, chart, grid)
        starts = chart.positions(np.array([well.point for well in wells_of(model)]).T).T
        # A start may lie within a step of the target.
        self.stopped.flat[[grid.nearest(start) for start in starts]] = False
        defined = ~self.stopped  # the equation need have no value in the target
        defined[defined] = is_defined(model, chart.states(grid.points[:, defined.ravel()]))
        inner = ndimage.binary_erosion(grid.padded(grid.inside, 1, outside=False))
        self.rim = defined & ~inner[(slice(1, -1),) * model.dimension]
        self.wall = ~defined & ~self.stopped
        reached = [grid.connected((defined & ~self.rim).ravel(), start) for start in starts]
        self.live = live = grid.restricted(np.any(reached, axis=0))
        exits = self.rim | self.stopped
        self.generator = _jumps(live, *chart.coefficients(model, live.points), exits)
        self.pins = [live.nearest(start) for start in starts]
        self.factors = PinnedFactors(self.generator, self.pins)
        self.times = self.factors.solve(np.ones(live.points.shape[1]))
        sources = np.equal.outer(np.arange(len(self.times)), self.pins).astype(float)
        self.stays = np.abs(self.factors.solve(sources, "T"))  # (n, well), the time at each node
        if not np.abs(self.times[self.pins]).max() < _LONGEST_TIME:
            raise refusal(
                model,
                "it needs a target that the process reaches, and it found no way there with a "
                f"mean time below {_LONGEST_TIME:g}",
                "Check `target` and `noise`. A target must have some width.",
            )

    @cached_property
    def leaks(self) -> np.ndarray:
        """The chance (dimension, 2) to end at each side, from the well where it is greatest.

        Ends in the target count too, since the box must reach some way into it.
        """
        places, flows, _ = self._exits
        leaks = [
            [flows[gap <= _MARGIN].sum(axis=0).max() for gap in (place, size - 1 - place)]
            for place, size in zip(places, self.rim.shape, strict=True)
        ]
        return np.array(leaks) * [[not period] for period in self.model.periods]

    @cached_property
    def visits(self) -> np.ndarray:
        """A field of log(visits) in one escape, to each node or a neighbour."""
        near, further = (
            ndimage.maximum_filter(self._log(self._visits), size, mode=self.grid.modes)
            for size in (3, 2 * _MARGIN + 1)
        )
        # The region must reach well into the target, or its edge would reflect in front of it.
        return np.where(self.stopped, further, near)

    @cached_property
    def weight(self) -> np.ndarray:
        """The log of how much each node matters, as a field.

        A node matters if the time is spent there, or if it is still open there what comes next.
        """
        undecided = np.sort(self.factors.first_stops, axis=1)[:, :-1].sum(axis=1)
        occupied = (self.stays / self.stays.max(axis=0)).max(axis=1)
        return self._log(np.maximum(self._visits * undecided, occupied))

    @property
    def meets_wall(self) -> bool:
        beside = ndimage.binary_dilation(self.wall)
        return bool(self.weight[beside].max(initial=-np.inf) > np.log(AT_WALL))

    @cached_property
    def _exits(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each exit's place (dimension, m), its chance (m, well), and whether it is on the rim."""
        generator = self.generator
        places = np.rint(generator.exit_points / self.grid.spacing[:, None]).astype(int)
        places %= np.array(self.rim.shape)[:, None]
        flows = self.stays[generator.exit_nodes] * generator.exit_weights[:, None]
        return places, flows, self.rim[tuple(places)]

    @cached_property
    def _visits(self) -> np.ndarray:
        """They count for more where the time still to come is longer than from the start."""
        _, flows, on_rim = self._exits
        # A finer walk may find the target harder to reach than the rim. Those paths begin anew.
        stays = self.stays / flows[~on_rim].sum(axis=0).clip(NEVER)
        stays *= np.maximum(1, self.times[:, None] / self.times[self.pins])
        return stays.max(axis=1) * np.abs(self.generator.matrix.diagonal())

    def fitted_chart(self, depth: float) -> Chart:
        """A chart of the visited region, in which the density changes by about e in a step."""
        visited = ndimage.maximum_filter(self.visits > -depth, 3, mode=self.grid.modes)
        cells = self.chart.states(self.live.points, 1).prod(axis=0)
        log_densities, axes = self._log(self.stays.sum(axis=1) / cells), []
        for axis, values in enumerate(self.chart.axes(self.grid)):
            log_density, weight, seen = (
                np.moveaxis(field, axis, 0).reshape(len(values), -1)
                for field in (log_densities, self.weight, visited)
            )
            # A stencil's error grows as the tenth power of the step, so a node of little weight
            # can bear a longer one.
            weight = np.minimum(weight[1:], weight[:-1])
            care = np.exp(weight.clip(-10, 0) / 10) * (weight > -REGION_DEPTH)
            change = np.abs(np.diff(log_density, axis=0)) * care
            longest = np.append(np.diff(values) / change.max(axis=1), np.inf)
            longest = np.minimum(longest, self.piece_widths[axis] / _STEPS_ACROSS_TARGET)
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

    def _log(self, vector: np.ndarray) -> np.ndarray:
        return np.log(self.live.field(vector, outside=0).clip(1e-300, 1e300))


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
    narrowest = [np.full(len(axis), np.inf) for axis in grid.axes]
    for piece in ndimage.find_objects(ndimage.label(hits)[0]):
        for span, values, widths in zip(piece, probes, narrowest, strict=True):
            if span.start > 0 and span.stop < len(values):
                cells = slice(span.start // _PROBES, (span.stop - 1) // _PROBES + 1)
                width = values[span.stop] - values[span.start]
                widths[cells] = np.minimum(widths[cells], width)
    cells_hit = ndimage.maximum_filter(hits, _PROBES)
    return cells_hit[(slice(_PROBES // 2, None, _PROBES),) * hits.ndim].copy(), narrowest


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
