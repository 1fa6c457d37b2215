"""From a well to its guide: explore at the model's noise, ask least action too, and learn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from koopman_escape.asymptotics.ways_out import Way
from koopman_escape.doubts import Cause, Doubt
from koopman_escape.errors import InputError
from koopman_escape.simulate.propagator import Propagator
from koopman_escape.simulate.wells import Wells
from koopman_escape.weighted.ancestry import Path
from koopman_escape.weighted.cross_check import against_action, unused_ways
from koopman_escape.weighted.ensemble import Aim
from koopman_escape.weighted.exploring import DEEPEST, Exploration, explore
from koopman_escape.weighted.learning import Learner, Learnt
from koopman_escape.weighted.unlisted import Lookout, UnlistedWellError

# The step, in units of the fastest timescale: on nearly all of the ways out, and of all that was
# visited. The second only keeps it stable, so that no narrow gate throws its walkers out.
_ON_THE_WAYS, _ANYWHERE = 0.4, 1.5
_ATTEMPTS = 3  # at exploring, each with a shorter step
_NEGLIGIBLE = 8  # in log(rate), below the best way
_STATES_ON_A_WAY = 512

SEARCH_EXHAUSTED = Cause(
    "search_exhausted",
    "no way out of well {well} was found among those with a chance above exp(−{depth:.0f}) in a "
    "relaxation time; either none leads there, or the noise is too weak for an ensemble, and then "
    "`minimum_action_path` may still give the exponent",
)


@dataclass(frozen=True, eq=False)
class Findings:
    aim: Aim
    dt: float
    """A step that resolves the ways out."""
    depth: float
    learnt: Learnt | None = None
    """None if no way was found."""
    passage: float = 0.0
    relaxation: float = 0.0
    ways: Sequence[Way] = ()
    unused: Sequence[Doubt] = ()

    def doubts(self, rate: float) -> list[Doubt]:
        """`rate` is that out of the well, as an ensemble along the guide finds it."""
        if not self.learnt:
            return [SEARCH_EXHAUSTED(well=self.aim.source, depth=self.depth)]
        return against_action(self.aim.source, rate, self.ways, self.relaxation) or [*self.unused]


@dataclass(frozen=True, eq=False)
class Scout:
    """It needs only the propagator and the wells. Equations can offer the two functions."""

    propagator: Propagator
    wells: Wells
    is_new_well: Callable[[np.ndarray], bool] = lambda state: False
    least_action: Callable[[int, Sequence[Path]], list[Way]] = lambda well, paths: []
    """The cheap ways out of a well, given escapes that have been seen."""
    patience: float = 1.0

    def __call__(self, aim: Aim, rng: np.random.Generator) -> Findings | UnlistedWellError:
        """The error is returned, so that the first of several is the same for any workers."""
        try:
            propagator, found = self.explored(aim, rng)
        except UnlistedWellError as error:
            return error
        # Least action leads only to the nearest wells.
        is_whole = len(aim.targets) == self.wells.destinations - 1
        ways = self.least_action(aim.source, found.paths) if is_whole else []
        if not found.paths and ways and ways[0].action < DEEPEST:
            paths = [Path(way.times, way.points) for way in ways]
            found = replace(found, paths=paths, depth=ways[0].action)
        if not found.paths:
            return Findings(aim, propagator.dt, found.depth)
        climbs = [_climb(way) for way in _that_may_matter(ways)]
        if climbs:
            propagator = _resolving(propagator, np.hstack(climbs), 0.95, _ON_THE_WAYS)
        learner = Learner(propagator, self.wells, aim, found, climbs, rng)
        learnt, relaxation = learner.learn(), self.wells.relaxation_times[aim.source]
        unused = unused_ways(aim.source, ways, learnt, found.frame)
        return Findings(
            aim, propagator.dt, found.depth, learnt, learner.passage, relaxation, ways, unused
        )

    def explored(self, aim: Aim, rng: np.random.Generator) -> tuple[Propagator, Exploration]:
        """The ways out may be steeper than the wells, by which the step was chosen."""
        stable = propagator = self.propagator
        for attempt in range(1, _ATTEMPTS + 1):
            lookout = Lookout(propagator, self.wells, self.is_new_well)
            try:
                found = explore(propagator, self.wells, aim, rng, lookout, self.patience)
            except InputError:
                if attempt == _ATTEMPTS:
                    raise
                stable = propagator = propagator.with_step(propagator.dt / 4)
                continue
            needed = _resolving(propagator, found.visited, 0.995, _ANYWHERE)
            if needed.dt >= propagator.dt:
                break
            propagator = needed
        if not found.paths:
            return propagator, found
        states = np.hstack([path.states for path in found.paths])
        return _resolving(stable, states, 0.95, _ON_THE_WAYS), found


def _resolving(propagator: Propagator, states: np.ndarray, share: float, step: float) -> Propagator:
    """With its step halved until that resolves a `share` of the `states`, but by 16 at most."""
    excess = propagator.dt * np.quantile(propagator.stiffness(states), share) / step
    return propagator.with_step(propagator.dt / 2 ** np.ceil(np.log2(np.clip(excess, 1, 16))))


def _that_may_matter(ways: Sequence[Way]) -> list[Way]:
    """A way without a prefactor is kept, since a wide pass can make up for much action."""
    best = max((way.log_rate for way in ways if np.isfinite(way.log_rate)), default=-np.inf)
    return [way for way in ways if not way.log_rate < best - _NEGLIGIBLE]


def _climb(way: Way) -> np.ndarray:
    """States along a way, most of them spread evenly over its action."""
    progress = way.climbed / way.climbed[-1] + np.linspace(0, 0.3, len(way.climbed))
    marks = np.linspace(progress[0], progress[-1], _STATES_ON_A_WAY)
    return np.array([np.interp(marks, progress, row) for row in way.points])
