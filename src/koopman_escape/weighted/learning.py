"""Learns the guide of a weighted ensemble at the model's own noise, from runs alone.

Bursts from states on the ways out give log q at those states, and a small network is fitted to
it. An ensemble along that guide gives better states, and so on for a few rounds. Every round also
keeps states of all the ways that are known, so that the guide cannot forget one.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from koopman_escape.simulate.coordinates import unrolled
from koopman_escape.simulate.propagator import Propagator
from koopman_escape.simulate.wells import Wells
from koopman_escape.weighted.bursts import steered_bursts
from koopman_escape.weighted.ensemble import BIN_WIDTH, LOOK, Aim, Binning, bins_of
from koopman_escape.weighted.exploring import Exploration
from koopman_escape.weighted.guide import Anchors, Guide, solve_log_committor
from koopman_escape.weighted.regression import blank_network, fitted
from koopman_escape.weighted.sectors import Sectors

LOG = logging.getLogger(__name__)
_BETWEEN_RESAMPLINGS = 1.5  # the variance of the change of log q, which splitting can make up for
_QUOTA = 8  # walkers in a bin, before an ensemble is sized for its accuracy
_NODES_A_LEVEL, _FEWEST_NODES, _MOST_NODES = 30, 1000, 5000  # but more with more variables
_ANCHORS = 700  # at which the correction is solved for, by a dense system
_AXES = 4  # along which neighbours are sought, beside the guide itself
_FIRST_TEST, _MOST_ROUNDS = 3, 12
_IDEAL_WORK = 12  # walker-cycles × relative variance of the flux, for each squared level of depth
_LEAST_WASTE, _BEARABLE_WASTE, _PATIENCE = 2, 12, 2  # the last counts rounds without a gain
_MOST_STAGES = 6  # of a burst. It has one more in each round, as the guide gets fit to steer it.
_ARRIVALS, _TEST = 200, 18  # that a round's ensemble waits for, and the passages that test a guide
_CLOUD = 2**14


@dataclass(frozen=True, eq=False)
class Learnt:
    binning: Binning
    cloud: np.ndarray
    """Walkers on their way out, of shape (dimension, n)."""
    speeds: np.ndarray
    """The variance of the change of log q a unit of time, in each bin."""
    speed_at_target: float
    """The same where walkers enter the model's target; 0 if they are past the barrier by then."""

    @property
    def guide(self) -> Guide:
        return self.binning.guide


class Learner:
    """`ways` are states on further ways out than those that the `exploration` has found."""

    def __init__(
        self,
        propagator: Propagator,
        wells: Wells,
        aim: Aim,
        exploration: Exploration,
        ways: Sequence[np.ndarray],
        rng: np.random.Generator,
    ) -> None:
        self._propagator, self._wells, self._rng = propagator, wells, rng
        self._aim, self._frame = aim, exploration.frame
        self._relaxation, self._visited = wells.relaxation_times[aim.source], exploration.visited
        self.passage = float(np.mean([np.ptp(path.times) for path in exploration.paths]))
        self.passage = max(self.passage, self._relaxation)
        self._known = [np.hstack([path.states for path in exploration.paths]), *ways]
        self._escapes = [*ways, *(path.states for path in exploration.paths)]
        self._depth = max(exploration.depth, 2.0)
        self._round, self._coarse = 0, propagator
        self._lag = self.passage / self._depth / 2
        variables = len(self._frame.covariance)
        levels = max(_NODES_A_LEVEL * self._depth, _FEWEST_NODES)
        self._nodes = int(min(levels * np.sqrt(variables), _MOST_NODES))

    def learn(self) -> Learnt:
        """The rounds end when a guide is nearly as good as any can be, or they stop gaining."""
        cloud = self._spread([self._sample(self._known, _CLOUD)], _CLOUD, 2 * self._lag)
        guide = self._improved(None, cloud, self._lag)
        tested: list[tuple[float, Guide, np.ndarray]] = []
        while True:
            binning = self._measured(guide, cloud).binning
            cloud, waste = self._trial(binning, is_test=self._round >= _FIRST_TEST)
            LOG.info("round %d: depth %.1f, waste %.2g", self._round, guide.depth, waste)
            tested.append((waste, guide, cloud))
            best = min(range(len(tested)), key=lambda k: (tested[k][0], -k))
            is_stuck = len(tested) - best > _PATIENCE and tested[best][0] < _BEARABLE_WASTE
            if waste < _LEAST_WASTE or is_stuck or self._round == _MOST_ROUNDS:
                return self._measured(*tested[best][1:])
            lag = float(np.clip(binning.interval, self._lag / 4, self._lag / 2))
            better = self._improved(guide, cloud, lag)
            # A solution that has collapsed, to no barrier or to no way over it, teaches nothing.
            if _is_plausible(better.depth, self._depth) or not _is_plausible(
                guide.depth, self._depth
            ):
                guide = better

    def _trial(self, binning: Binning, is_test: bool) -> tuple[np.ndarray, float]:
        """The states of an ensemble once its walkers arrive, and if `is_test` the guide's waste.

        That is the work for a given accuracy, as a multiple of what an ideal guide needs.
        """
        _, cycles, interval = binning.schedule(self._propagator)
        looks = binning.looks(self._propagator, self._wells, self._aim.source, self._rng)
        block, arrivals = max(round(self.passage / interval), 4), 0
        parts, fluxes = [], list[float]()
        while len(fluxes) < (_TEST if is_test else 2 if arrivals >= _ARRIVALS else _TEST // 2):
            fluxes.append(0.0)
            for look in islice(looks, block):
                parts.append(look.states[:, self._rng.integers(len(look.weights), size=512)])
                arrived = look.weights[np.isin(look.places, self._aim.targets)]
                fluxes[-1], arrivals = fluxes[-1] + arrived.sum(), arrivals + len(arrived)
        cloud, steady = self._sample(parts[len(parts) // 3 :], _CLOUD), np.array(fluxes[2:])
        if not (is_test and arrivals >= _ARRIVALS and steady.any()):
            return cloud, np.inf
        # Unlike the variance, this grows without bound where one lump holds nearly all the flux.
        variance = np.expm1(np.log(steady / steady.mean() + 1e-3).var(ddof=1))
        work = variance * binning.quotas.sum() * cycles * block
        depth = max(-np.log(steady.mean() / (block * interval) * self._relaxation), 0)
        # A guide of the wrong depth has a cliff somewhere, which a short test may not show.
        miss = max(abs(binning.guide.depth - depth) - 2 - 0.1 * depth, 0)
        return cloud, float(work / (_IDEAL_WORK * (depth + 4) ** 2) * (1 + miss) ** 2)

    def _sample(self, groups: Sequence[np.ndarray], count: int) -> np.ndarray:
        """About `count` states, as many from each group."""
        each = -(-count // len(groups))
        chosen = [x[:, self._rng.integers(x.shape[1], size=each)] for x in groups]
        return np.hstack(chosen, dtype=float)[:, self._rng.permutation(each * len(groups))]

    def _scattered(self, guide: Guide | None, cloud: np.ndarray, lag: float) -> np.ndarray:
        """The nodes: from the cloud, the known ways, the well and all that was visited."""
        part, known = _CLOUD // 4, [self._known[0], self._sample(self._known, _CLOUD)]
        rising = np.hstack([cloud[:, : 2 * part], self._spread(known, part, 2 * lag)])
        # Most bursts end below their start, and the best ones above, so the guide must hold there.
        around = self._spread([rising], 2 * part, 3 * lag)
        others = self._spread([self._visited] * 3 + [self._frame.sample], part, lag)
        pool = np.hstack([rising, around, others])
        levels = guide(pool) if guide else np.zeros(pool.shape[1])
        chances = 1 / _crowding(self._places(cloud)(pool, levels), _ANCHORS)
        # Past the barrier there is little to learn.
        chances *= np.where(levels > -0.1, 0.2, 1)
        keys = self._rng.exponential(size=len(chances)) / chances
        return pool[:, np.argsort(keys)[: self._nodes]]

    def _spread(self, groups: Sequence[np.ndarray], count: int, time: float) -> np.ndarray:
        """A sample after runs of various lengths, which part copies and fill the gaps of paths."""
        parts = np.array_split(self._sample(groups, count), 8, axis=1)
        bursts = self._propagator.bursts
        return np.hstack([bursts(x, time * k / 8, self._rng) for k, x in enumerate(parts, 1)])

    def _improved(self, guide: Guide | None, cloud: np.ndarray, lag: float) -> Guide:
        nodes, periods = self._scattered(guide, cloud, self._lag), self._propagator.periods
        self._round += 1
        own = self._wells.locate(self._propagator, nodes) == self._aim.source
        values = self._solved(guide, cloud, nodes, lag)
        depth = -np.median(values[own]) if own.any() else self._depth
        depth = float(np.clip(depth, BIN_WIDTH, 2 * self._depth + 10))
        points = unrolled(nodes, periods)
        start = guide.network if guide else blank_network(points, self._rng)
        return Guide(fitted(start, points, values, depth), periods, depth)

    def _solved(
        self, guide: Guide | None, cloud: np.ndarray, nodes: np.ndarray, lag: float
    ) -> np.ndarray:
        """log q at the nodes."""
        place = self._places(cloud)
        stages = min(self._round, _MOST_STAGES)
        ends, arrived, log_weights = steered_bursts(
            self._propagator, self._wells, self._aim, guide, nodes, (lag, stages), self._rng
        )
        at_nodes, at_ends = (guide(x) if guide else np.zeros(x.shape[1]) for x in (nodes, ends))
        anchors = Anchors(place(nodes, at_nodes), place(ends, at_ends), _ANCHORS)
        return solve_log_committor(at_nodes, at_ends, anchors, arrived, log_weights)

    def _places(self, cloud: np.ndarray) -> Callable[[np.ndarray, Any], np.ndarray]:
        """Between states that are alike in the guide, and in the directions that the ways take."""
        ways = np.hstack([cloud, self._sample(self._known, _CLOUD)])
        stretches, directions = self._frame.stretched(ways, _AXES)
        # A direction in which the ways spread no more than the well does is mostly noise.
        directions = directions * np.sqrt(np.maximum(1 - 1 / stretches, 0.1))[:, None]
        unit = 2 * np.sqrt(stretches[0]) / self._depth
        return lambda states, levels: np.vstack(
            [directions @ self._frame.standardised(states), np.full(states.shape[1], unit) * levels]
        )

    def _measured(self, guide: Guide, cloud: np.ndarray) -> Learnt:
        """Set the interval and the quotas from how fast log q diffuses."""
        propagator, before = self._propagator, guide(cloud)
        bins, count = bins_of(guide, before)
        interval = self.passage / max(4 * guide.depth, 8)
        for _ in range(2):
            time = propagator.steps_in(interval / 3) * propagator.dt
            changes = guide(ends := propagator.bursts(cloud, time, self._rng)) - before
            with np.errstate(invalid="ignore"):
                speeds = (
                    np.bincount(bins, changes**2, count) / np.bincount(bins, None, count) / time
                )
            typical = np.fmax(np.nanmedian(speeds), 1 / self.passage)
            interval = min(_BETWEEN_RESAMPLINGS / typical, self.passage / 8)
        halvings = np.clip(np.ceil(np.log2(self._coarse.dt / interval / 1.5)), 0, 4)
        self._propagator = self._coarse.with_step(self._coarse.dt / 2**halvings)
        # The variance of the flux is least with walkers in proportion to 1/√speed.
        speeds = np.clip(np.nan_to_num(speeds, nan=typical), typical / 36, 4 * typical)
        look = max(LOOK * self._relaxation, interval)
        sectors = Sectors.around(self._escapes, guide, self._frame)
        quotas = np.tile(_QUOTA * np.sqrt(typical / speeds / len(sectors)), (len(sectors), 1))
        binning = Binning(guide, sectors, quotas, interval, look)
        entering = propagator.in_target(ends) & ~propagator.in_target(cloud)
        at_target = float(np.mean(changes[entering] ** 2) / time) if entering.any() else 0.0
        return Learnt(binning, cloud, speeds, at_target)


def _crowding(places: np.ndarray, boxes: int) -> np.ndarray:
    """How many of `places` (axes, n) share a box with each, when about so many are occupied."""
    side, mixing = np.ptp(places, axis=1).max(), 1009 ** np.arange(len(places))
    for _ in range(30):
        side /= 1.4
        numbers = mixing @ np.floor(places / side).astype(np.int64)
        _, own, counts = np.unique(numbers, return_inverse=True, return_counts=True)
        if len(counts) > boxes / 1.4:
            break
    return counts[own]


def _is_plausible(depth: float, explored: float) -> bool:
    return 0.3 * explored - 2 < depth < 1.5 * explored + 5
