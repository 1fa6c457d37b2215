"""One weighted ensemble out of one well: how large and long it must be, and a run of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.special import stdtrit

from koopman_escape.simulate.propagator import Propagator
from koopman_escape.simulate.wells import Wells
from koopman_escape.weighted.ensemble import Aim, Binning, Look
from koopman_escape.weighted.flux import Flux

TOLERANCE = 0.03
_SECONDS = 40.0  # nominal, for all replicas of all wells at that tolerance
_USUAL_SECONDS = 10.0  # for one well, with learning
_CYCLE_SECONDS = 2e-8  # nominal, to evaluate the guide and resample, for each walker
# A pilot's length in passages, at first and at most, and the blocks that it must hold.
_FIRST_PILOT, _LONGEST_PILOT, _PILOT_BLOCKS = 8, 256, 32
_BLOCKS = 12  # of a replica after its burn-in; usually each is a quarter as long as that
_MOST_WALKERS = 2**15
_SCATTER = 0.25  # between blocks, at most, even for a loose tolerance: half of what is flagged


@dataclass(frozen=True)
class Effort:
    """What a plan aims for."""

    tolerance: float = TOLERANCE
    """The half-width of each dwell time's 95 % interval, relative to it."""
    replicas: int = 16
    dt: float | None = None
    """By default it is chosen so that its bias is small beside the tolerance."""
    float32: bool = True
    """Whether single precision may be used, where it is safe."""

    @property
    def seconds(self) -> float:
        """The nominal cap on the work; where it binds, the intervals get wider."""
        return _SECONDS * max(TOLERANCE / self.tolerance, 1) ** 2

    def usual_seconds(self, wells: int) -> float:
        """A forecast for one core, before anything is known of the model. Half is for learning."""
        return wells * _USUAL_SECONDS * (1 + (TOLERANCE / self.tolerance) ** 2) / 2


@dataclass(frozen=True, eq=False)
class Route:
    """An ensemble from `source`, guided to `targets`. Its lengths are counted in looks."""

    source: int
    targets: tuple[int, ...]
    binning: Binning
    burn_in: int
    block: int
    pilot: np.ndarray
    """The pilot's flux into each well, and into the target."""

    def run(self, propagator: Propagator, wells: Wells, rng: np.random.Generator) -> Flux:
        looks = self.binning.looks(propagator, wells, self.source, rng)
        interval, targets = self.binning.schedule(propagator)[2], list(self.targets)
        burn_in, block = self.burn_in * interval, self.block * interval
        early = self.arrivals(looks, self.burn_in, burn_in)[:, targets].sum()
        sums = self.arrivals(looks, _BLOCKS * self.block, burn_in)
        sums = sums.reshape(_BLOCKS, self.block, -1).sum(axis=1)
        arrived, depth = sums[:, targets].sum(), self.binning.guide.depth
        age, _, overdue = sums[:, -3:].sum(axis=0) / (arrived or 1)
        return Flux(
            self.source,
            self.targets,
            blocks=sums[None, :, :-3] / block,
            missing=np.array([arrived * burn_in / (_BLOCKS * block) - early]),
            transits=np.array([age]),
            unsettled=np.array([overdue / (_BLOCKS * block)]),
            depths=np.array([depth]),
            expected=np.array([-depth - np.log(wells.relaxation_times[self.source])]),
        )

    def arrivals(self, looks: Iterator[Look], count: int, overdue: float) -> np.ndarray:
        """For each look: the weight in each core, then Σ weight × (age, age², age − `overdue`)."""
        places = len(self.pilot)
        is_target = np.isin(np.arange(places), self.targets)
        sums = np.zeros((count, places + 3))
        for row, look in zip(sums, islice(looks, count), strict=True):
            arrived = look.arrivals(self.source)
            cores, weights, ages = look.places[arrived], look.weights[arrived], look.ages[arrived]
            row[:places] = np.bincount(cores, weights, places)
            moments = np.array([ages, ages * ages, np.maximum(ages - overdue, 0)])
            row[places:] = moments @ (weights * is_target[cores])
        return sums


def sized_route(
    propagator: Propagator,
    wells: Wells,
    aim: Aim,
    binning: Binning,
    passage: float,
    effort: Effort,
    rng: np.random.Generator,
) -> Route:
    """A pilot gives the burn-in from the ages of its arrivals, and the rest from their scatter."""
    (steps, cycles, interval), targets = binning.schedule(propagator), list(aim.targets)
    route = Route(*aim, binning, 1, 0, np.zeros(wells.destinations))
    a_look = binning.quotas.sum() * cycles * (steps * propagator.step_seconds + _CYCLE_SECONDS)
    affordable = effort.seconds / len(wells) / effort.replicas / a_look  # looks
    longest = min(_LONGEST_PILOT * passage / interval, affordable * 2)
    looks = binning.looks(propagator, wells, aim.source, rng)
    sums = route.arrivals(looks, max(round(_FIRST_PILOT * passage / interval), 64), 0)
    while True:
        late = sums[len(sums) // 3 :].sum(axis=0)
        age, square = late[-3:-1] / (late[targets].sum() or 1)
        spread = np.sqrt(max(square - age**2, 0))
        burn_in = age + 4 * spread + 2 * wells.relaxation_times[aim.source]
        block = int(np.ceil(burn_in / 2 / interval))
        wanted = int(max(min(block * (_PILOT_BLOCKS + 2), longest), min(8 * block, 4 * longest)))
        if wanted <= len(sums):
            break
        sums = np.vstack([sums, route.arrivals(looks, max(wanted - len(sums), block), 0)])
    block = min(block, len(sums) // 8)
    pilot = sums[len(sums) % block :, :-3].reshape(-1, block, len(route.pilot))[2:].mean(axis=1)
    flux = pilot[:, targets].sum(axis=1)
    variance = (flux / flux.mean()).var(ddof=1) if flux.any() else 0.0
    # Work is counted in blocks of the pilot's ensemble, for each replica.
    error = effort.tolerance / stdtrit(effort.replicas - 1, 0.975)
    needed = variance * max(1 / error**2 / effort.replicas, _BLOCKS / _SCATTER**2)
    work = min(needed, affordable / block * 0.8)
    # More walkers are safer than more time, and quicker, until the burn-in takes most of the work.
    growth = float(np.clip(2 * work / _BLOCKS, 0.5, max(_MOST_WALKERS / binning.quotas.sum(), 0.5)))
    binning = replace(binning, quotas=binning.quotas * growth)
    length = int(np.ceil(block * max(work / growth / _BLOCKS, 0.5) - 1e-6))
    return Route(*aim, binning, 2 * block, length, pilot.mean(axis=0) / interval)
