"""A weighted ensemble: walkers are split and merged along a guide, and keep their total weight.

Weight that reaches another well returns to the source. Its steady flux is then one over the mean
first-passage time, whatever the guide, which sets only the variance.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from koopman_escape._vector import Splitter, Walkers
from koopman_escape.operators.guide import Guide
from koopman_escape.simulate.scales import Scales
from koopman_escape.simulate.stepper import Stepper

BIN_WIDTH = 0.5
"""In log q."""
LOOK = 0.5
_MEMORY = 10  # relaxation times, of a bin's usual weight
_MOST_STEPS_A_CALL = 2**22  # so that Ctrl-C is heard


class Dynamics:
    """A model's compiled step and its wells' cores. `count` is told of all steps that are made."""

    def __init__(
        self, scales: Scales, dt: float, count: Callable[[int], object] = int, dtype: Any = None
    ) -> None:
        self.model = model = scales.model
        self.scales, self.dt, self.count, self._dtype = scales, dt, count, dtype
        self.stepper = stepper = Stepper(model, "heun", dt, dtype)
        periods = np.array([period or 0.0 for period in model.periods])
        self.splitter = Splitter(stepper.step, stepper.normals, periods, stepper.dtype)
        self.cores = scales.arrivals(tight=True).containing

    def with_step(self, dt: float) -> "Dynamics":
        return self if dt == self.dt else Dynamics(self.scales, dt, self.count, self._dtype)

    def steps_in(self, time: float) -> int:
        """At least one."""
        return max(round(time / self.dt), 1)

    def bursts(
        self, starts: np.ndarray, copies: int, steps: int, gain: float, rng: np.random.Generator
    ) -> np.ndarray:
        """The ends of `copies` runs from each of `starts` (dimension, n), at `gain` × the noise."""
        parents = np.repeat(np.arange(starts.shape[1]), copies)
        calls = min(len(parents) * steps // (16 * _MOST_STEPS_A_CALL), len(parents) // 256) + 1
        ends = []
        for part in np.array_split(parents, calls):
            ends.append(self.splitter.bursts(starts, part, steps, gain, rng))
            self.count(len(part) * steps)
        return np.hstack(ends)


@dataclass(frozen=True, eq=False)
class Binning:
    """How walkers are resampled: to about `quotas[b]` in bin b of the guide, every `interval`."""

    guide: Guide
    quotas: np.ndarray
    interval: float
    look: float = LOOK
    """The time between looks at the cores, in relaxation times."""

    def schedule(self, dynamics: Dynamics) -> tuple[int, int, float]:
        """Steps between resamplings, resamplings between looks, and the time between looks."""
        look = self.look * dynamics.scales.relaxation_time
        steps = dynamics.steps_in(min(self.interval, look))
        cycles = max(round(look / (steps * dynamics.dt)), 1)
        return steps, cycles, cycles * steps * dynamics.dt


class Look(NamedTuple):
    """The ensemble at one time. The arrays are reused: copy what must last."""

    points: np.ndarray
    weights: np.ndarray
    cores: np.ndarray
    """The well whose core holds each walker, or −1."""
    ages: np.ndarray
    """The time since each walker, or its ancestor, was last seen in the source's core."""


def looks(
    dynamics: Dynamics, source: int, binning: Binning, rng: np.random.Generator, gain: float = 1.0
) -> Iterator[Look]:
    """Run from the source's attractor without end, at `gain` times the noise.

    At raised noise the cores are wider in proportion, and a walker that blows up starts anew.
    """
    home, (steps, cycles, interval) = dynamics.scales.points[source].T, binning.schedule(dynamics)
    renewal = steps * dynamics.dt / (_MEMORY * dynamics.scales.relaxation_time)
    table = binning.guide.in_bins(BIN_WIDTH)
    walkers = Walkers(dynamics.splitter, home, table, binning.quotas, min(renewal, 1), gain, rng)
    at_once = max(int(_MOST_STEPS_A_CALL / (steps * binning.quotas.sum())), 1)
    while True:
        for done in range(0, cycles, at_once):
            dynamics.count(walkers.advance(min(at_once, cycles - done), steps))
        points, ages = walkers.points, walkers.tags
        if gain == 1:
            dynamics.stepper.check(points)
        else:
            for formula in dynamics.model.formulas:
                formula.reraise()
            lost = ~np.isfinite(points).all(axis=0)
            points[:, lost], walkers.levels[lost] = home[:, :1], 0
        cores = dynamics.cores(points, gain)
        ages += interval
        yield Look(points, walkers.weights, cores, ages)
        ages[cores >= 0] = 0
        arrived = np.flatnonzero((cores >= 0) & (cores != source))
        points[:, arrived] = home[:, rng.integers(home.shape[1], size=len(arrived))]
        walkers.levels[arrived] = 0
