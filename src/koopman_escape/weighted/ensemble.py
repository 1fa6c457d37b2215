"""A weighted ensemble: walkers are split and merged, and each keeps its weight on average.

Weight that reaches another well or the target returns to the source. Its steady flux is then one
over the mean first-passage time, however the walkers are resampled. That sets only the variance.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from koopman_escape._vector import Resampler
from koopman_escape.simulate.propagator import Propagator
from koopman_escape.simulate.wells import NOWHERE, Wells
from koopman_escape.weighted.guide import Guide
from koopman_escape.weighted.sectors import Sectors

BIN_WIDTH = 0.5
"""In log q."""
LOOK = 0.5
"""The usual time between looks at the cores, in relaxation times."""
_MEMORY = 10  # relaxation times, of a bin's usual weight

Resample = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From the walkers' states and weights to the parents and weights of the next ones."""


class Aim(NamedTuple):
    """From one well to any of some others, among which the target may be."""

    source: int
    targets: tuple[int, ...]


class Look(NamedTuple):
    """The ensemble at one time."""

    states: np.ndarray
    weights: np.ndarray
    places: np.ndarray
    """The core or target that holds each walker, or `NOWHERE`."""
    ages: np.ndarray
    """The time since each walker, or its ancestor, was last seen in the source's core."""
    origins: np.ndarray
    """The position of each walker's ancestor at the last look."""

    def arrivals(self, source: int) -> np.ndarray:
        return np.flatnonzero((self.places != NOWHERE) & (self.places != source))


class Ensemble:
    """Walkers that start on the points of the well `source`."""

    def __init__(
        self, propagator: Propagator, wells: Wells, source: int, rng: np.random.Generator
    ) -> None:
        self.propagator, self._wells, self._source, self._rng = propagator, wells, source, rng
        self._states = self._home = wells.points[source].T
        count = self._home.shape[1]
        self._weights, self._ages = np.full(count, 1 / count), np.zeros(count)

    def advance(self, resample: Resample, steps: int, cycles: int) -> Look:
        """Resample and make `steps` steps, `cycles` times over. Then send the arrivals home."""
        states, weights, origins = self._states, self._weights, np.arange(len(self._weights))
        for _ in range(cycles):
            parents, weights = resample(states, weights)
            states = self.propagator.advance(states, parents, steps, self._rng)
            origins = origins.take(parents)
        self.propagator.check(states)
        ages = self._ages[origins] + cycles * steps * self.propagator.dt
        look = Look(states, weights, self._wells.locate(self.propagator, states), ages, origins)
        self._states, self._weights = states.copy(), weights
        self._ages, arrived = np.where(look.places == NOWHERE, ages, 0), look.arrivals(self._source)
        homes = self._rng.integers(self._home.shape[1], size=len(arrived))
        self._states[:, arrived] = self._home[:, homes]
        return look


@dataclass(frozen=True, eq=False)
class Binning:
    """How walkers are resampled: to about their quota in each bin, every `interval`."""

    guide: Guide
    sectors: Sectors
    quotas: np.ndarray
    """Of shape (sectors, levels of the guide)."""
    interval: float
    look: float
    """The time between looks at the cores."""

    def schedule(self, propagator: Propagator) -> tuple[int, int, float]:
        """Steps between resamplings, resamplings between looks, and the time between looks."""
        steps = propagator.steps_in(min(self.interval, self.look))
        cycles = max(round(self.look / (steps * propagator.dt)), 1)
        return steps, cycles, cycles * steps * propagator.dt

    def looks(
        self, propagator: Propagator, wells: Wells, source: int, rng: np.random.Generator
    ) -> Iterator[Look]:
        """An ensemble along the guide, without end."""
        steps, cycles, _ = self.schedule(propagator)
        renewal = steps * propagator.dt / (_MEMORY * wells.relaxation_times[source])
        resampler = Resampler(self.quotas.ravel(), min(renewal, 1))
        levels, (sectors, count) = self.guide.in_bins(BIN_WIDTH), self.quotas.shape

        def resample(states: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            bins = levels(states)
            if sectors > 1:
                bins = bins.clip(0, count - 1) + count * self.sectors(states)
            return resampler(bins, weights, rng)

        ensemble = Ensemble(propagator, wells, source, rng)
        while True:
            yield ensemble.advance(resample, steps, cycles)


def bins_of(guide: Guide, values: np.ndarray) -> tuple[np.ndarray, int]:
    """The bin of each of the guide's `values`, and the number of bins."""
    count = int(guide.depth / BIN_WIDTH) + 1
    return np.clip((values + guide.depth) / BIN_WIDTH, 0, count - 1).astype(int), count
