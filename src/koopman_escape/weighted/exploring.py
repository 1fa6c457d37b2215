"""Finds the ways out of a well at the model's own noise, roughly in order of their probability.

A weighted ensemble follows the tails of the distribution outward along many axes at once, and in
every region that it has reached. It splits no walker below a floor of weight, and the floor falls
steadily. So whatever is more probable than the floor gets visited.
"""

import logging
from dataclasses import dataclass

import numpy as np

from koopman_escape.simulate.propagator import Propagator
from koopman_escape.simulate.wells import NOWHERE, Wells
from koopman_escape.weighted.ancestry import Ancestry, Path
from koopman_escape.weighted.ensemble import Aim, Ensemble, Look
from koopman_escape.weighted.frame import Frame
from koopman_escape.weighted.unlisted import Lookout

LOG = logging.getLogger(__name__)
DEEPEST = 650
"""exp(−depth) must be a floating-point number, with room for the walkers' weights below it."""
_RUNG, _QUOTA = 1.5, 4  # a tail gets so many walkers for each fall by exp(rung) in probability
_REGIONS, _REGION_AXES, _PRINCIPAL_AXES = 200, 4, 4
# The floor's fall in a relaxation time, in log(weight). Deeper down it slows, since walkers are
# then many, and what holds them back is more often a slow passage than a high barrier.
_EARLY_FALL, _LATE_FALL, _EARLY_DEPTH = 2.0, 0.5, 60
_MARGIN = 7  # in log(weight): how far the floor goes below the best way found, to see the next best
_ARRIVALS, _PATHS, _VISITED = 300, 64, 8192
_CYCLES = 2  # resamplings between two looks
_SAMPLE, _SAMPLE_RELAXATIONS = 2048, 3
_SECONDS = 120.0  # nominal, after which the search is given up
_RESAMPLING_SECONDS = 2e-7  # nominal, for each walker


@dataclass(frozen=True, eq=False)
class Exploration:
    frame: Frame
    paths: list[Path]
    """Escapes by the ways that were found, if any, with the rarer ways favoured."""
    visited: np.ndarray
    """States of all degrees of rarity, in all directions."""
    depth: float
    """About −log(rate × relaxation time); without paths, as deep as the search went."""


def explore(
    propagator: Propagator,
    wells: Wells,
    aim: Aim,
    rng: np.random.Generator,
    lookout: Lookout | None = None,
    patience: float = 1.0,
) -> Exploration:
    """The ways out of a well. A `lookout` may raise `UnlistedWellError`.

    `patience` is the share of the usual work after which a search without arrivals is given up.
    """
    source, targets = aim
    relaxation, home = wells.relaxation_times[source], wells.points[source].T
    sample = propagator.bursts(home, _SAMPLE_RELAXATIONS * relaxation, rng, _SAMPLE // len(home.T))
    stayed = np.isin(wells.locate(propagator, sample), [source, NOWHERE])
    frame = Frame(sample[:, stayed] if stayed.sum() > _SAMPLE / 8 else sample, wells.periods)
    tails, ancestry = _Tails(frame, wells.centres.T, rng), Ancestry()
    ensemble, progress = Ensemble(propagator, wells, source, rng), _Progress(relaxation, patience)
    visited, surveyed = [frame.sample], 0.0
    while not progress.is_done:
        interval = progress.interval
        if propagator.dt > 2 * interval:
            ensemble.propagator = propagator = propagator.with_step(propagator.dt / 2)
        steps = propagator.steps_in(interval)
        tails.floor = np.exp(-progress.floor)
        look = ensemble.advance(tails, steps, _CYCLES)
        arrived = np.flatnonzero(np.isin(look.places, targets))
        seconds = len(look.weights) * (steps * propagator.step_seconds + _RESAMPLING_SECONDS)
        progress.update(_CYCLES * steps * propagator.dt, _CYCLES * seconds, look, arrived)
        ancestry.add(progress.time, look, arrived)
        if progress.time > surveyed + relaxation:
            surveyed = progress.time
            tails.survey(look.states)
            LOG.info(
                "t = %.3g: floor %.0f, depth %.0f, %d walkers",
                surveyed,
                progress.floor,
                progress.depth,
                len(look.weights),
            )
            visited.append(look.states[:, rng.integers(len(look.weights), size=256)])
            if lookout:
                lookout.inspect(look, progress.time, rng)
    states = np.hstack(visited[len(visited) // 2 :])
    chosen = states[:, rng.permutation(states.shape[1])[:_VISITED]]
    return Exploration(frame, _paths(ancestry, rng), chosen.astype(float), progress.depth)


def _paths(ancestry: Ancestry, rng: np.random.Generator) -> list[Path]:
    if not ancestry.arrivals:
        return []
    weights = np.array([arrival.weight for arrival in ancestry.arrivals])
    chances = np.sqrt(weights / weights.max())
    count = min(_PATHS, len(weights))
    chosen = rng.choice(len(weights), count, replace=False, p=chances / chances.sum())
    return [ancestry.path(number) for number in sorted(chosen, key=lambda k: -weights[k])]


class _Progress:
    """Lowers the floor, and tells when the search has lasted long enough."""

    def __init__(self, relaxation: float, patience: float) -> None:
        self._patience = patience
        self._relaxation, self.time, self.floor = relaxation, 0.0, float(_MARGIN)
        self._seconds = self._weight = self._age = 0.0
        self._arrivals, self._first, self._reached = 0, np.inf, np.inf

    @property
    def depth(self) -> float:
        if not self._weight:
            return self.floor
        return float(-np.log(self._weight * self._relaxation / (self.time - self._first)))

    @property
    def passage(self) -> float:
        """The mean time of those so far, or 0."""
        return self._age / (self._weight or 1)

    @property
    def interval(self) -> float:
        """Between resamplings. A climb loses about its depth in log(weight) in a relaxation time.

        Where passages turn out to take over a dozen relaxation times, the climb is slower too.
        """
        slowness = np.clip(self.passage / self._relaxation / 12, 1, 4)
        return float(slowness * self._relaxation / max(self.floor * 0.7, 4))

    @property
    def is_done(self) -> bool:
        """At its lowest, the floor must have had the time for a few passages."""
        has_lasted = self.time > self._reached + 2 * self.passage + 4 * self._relaxation
        is_spent = (
            self._seconds > _SECONDS * (1 if self._arrivals else self._patience)
            or self.floor > DEEPEST + _MARGIN
        )
        return (self._arrivals >= _ARRIVALS and has_lasted) or is_spent

    def update(self, duration: float, seconds: float, look: Look, arrived: np.ndarray) -> None:
        if len(arrived):
            self._first = min(self._first, self.time - self._relaxation)
            self._arrivals += len(arrived)
            self._weight += look.weights[arrived].sum()
            self._age += look.weights[arrived] @ look.ages[arrived]
        self.time, self._seconds = self.time + duration, self._seconds + seconds
        self.floor += (
            duration / self._relaxation * (_EARLY_FALL if self.floor < _EARLY_DEPTH else _LATE_FALL)
        )
        if self._weight and self.floor > (lowest := max(self.depth, 0) + _MARGIN):
            self.floor, self._reached = lowest, min(self._reached, self.time)


class _Tails:
    """Resamples so that every tail of the distribution, down to the `floor`, has its walkers.

    A walker's group is its region, or else an axis on which it is further out than the regions
    show. Its rung is the logarithm of the group's weight that is further out still, which needs no
    scale of length.
    """

    def __init__(self, frame: Frame, centres: np.ndarray, rng: np.random.Generator) -> None:
        self._frame, self._rng, self.floor = frame, rng, 1.0
        size, towards = len(frame.covariance), frame.standardised(centres).T
        far = towards[np.linalg.norm(towards, axis=1) > np.sqrt(size)]
        collective = [frame.axes.T[-_PRINCIPAL_AXES:], far] if size > 1 else []
        self._axes = self._in_deviations(np.vstack([np.eye(size), *collective]))
        self.survey(frame.sample)

    def survey(self, states: np.ndarray) -> None:
        """Lay the regions over `states`: boxes along the directions in which they stretch."""
        directions = self._frame.stretched(states, _REGION_AXES)[1]
        self._directions = self._in_deviations(directions)
        places = self._directions @ self._frame.standardised(states)
        self._side = np.abs(places).max() * 2
        for _ in range(24):
            if len(np.unique(_boxes(places / self._side * 1.25))) > _REGIONS:
                break
            self._side /= 1.25

    def _in_deviations(self, axes: np.ndarray) -> np.ndarray:
        """Scaled so that the well has the variance 1 along each, unless it has next to none."""
        variances = ((axes @ self._frame.covariance) * axes).sum(axis=1)
        return axes / np.sqrt(np.maximum(variances, 0.01 * (axes**2).sum(axis=1)))[:, None]

    def __call__(self, states: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        points = self._frame.standardised(states).astype(np.float32, copy=False)
        along = points.T @ self._axes.T.astype(points.dtype)
        within = self._directions.astype(points.dtype) @ points
        axis = np.abs(along).argmax(axis=1)
        reach = along[np.arange(len(axis)), axis]
        # Among the regions' own directions the radius serves best, since it ignores a rotation.
        radius = np.sqrt((within**2).sum(axis=0))
        regions = _boxes(within / self._side) + 2 * len(self._axes)
        groups = np.where(np.abs(reach) > radius * (1 + 1e-6), 2 * axis + (reach > 0), regions)
        reach = np.maximum(np.abs(reach), radius)
        order = np.argsort(-reach)
        order = order[np.argsort(groups[order], kind="stable")]
        weights, groups = weights[order], np.cumsum(np.diff(groups[order], prepend=-1) != 0)
        # With each group far above the last in the logarithm, one running sum serves them all.
        lift = groups * 2.0 * DEEPEST
        tails = np.logaddexp.accumulate(np.log(weights) + lift)
        rungs = np.floor(np.maximum(tails, lift + np.log(self.floor)) / _RUNG)
        bins = np.cumsum(np.diff(rungs, prepend=-1) != 0) - 1
        shares = np.maximum(np.bincount(bins, weights) / _QUOTA, self.floor)[bins]
        passed = np.floor(np.cumsum(weights / shares) + self._rng.random())
        copies = np.diff(passed, prepend=0).astype(int)
        return np.repeat(order, copies), np.repeat(shares, copies)


def _boxes(places: np.ndarray) -> np.ndarray:
    """A number for the box of each of `places` (axes, n). One box is centred on the well."""
    cells = np.clip(np.nan_to_num(places) + 512.5, 0, 1023).astype(np.int64)
    return np.asarray(1024 ** np.arange(len(cells)) @ cells)
