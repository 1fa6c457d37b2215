"""A model's target: the set of states whose first visit counts as the escape."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from koopman_escape.errors import InputError
from koopman_escape.models.formula import Formula
from koopman_escape.models.geometry import Space
from koopman_escape.models.source import Parameters, Source

# The distances at which rays from the first start are tried: any unit from nuclei to galaxies.
_DISTANCES = np.geomspace(1e-24, 1e24, 481)


@dataclass(frozen=True, eq=False)
class Target:
    """The states at which the model's function `target(state, p)` is true."""

    formula: Formula
    nearest: np.ndarray | None
    """A state in it, on the shortest of some rays from the first start; None if all miss."""

    @classmethod
    def read(cls, source: Source, p: Parameters, space: Space) -> "Target | None":
        """None if there is none. Beside several starts, a file may use the name otherwise."""
        is_needed = len(space.starts) == 1 or (
            source.path is None and "target" in source.definitions
        )
        if not is_needed and not _is_condition(source, p, space):
            return None
        if "target" not in source.definitions:
            raise source.mistake(
                "`starts` must list one point in each of at least two wells, or one point with a "
                "`target` to reach"
            )
        formula = Formula(source, "target", p, space.probes(), 1)
        if not formula.is_condition:
            raise source.mistake("`target` must return True or False, as in `return x > 3`")
        if inside := np.flatnonzero(formula(space.starts.T)[0] > 0).tolist():
            raise source.mistake(
                f"the start {space.starts[inside[0]].tolist()} lies in the `target` already. Move "
                "one of them"
            )
        return cls(formula, _nearest(formula, space))

    def __call__(self, states: np.ndarray) -> np.ndarray:
        """Whether each of `states` (dimension, ...) is in the target."""
        return np.asarray(self.formula(np.asarray(states, float))[0] > 0)


def _is_condition(source: Source, p: Parameters, space: Space) -> bool:
    """A function that fails is taken for a target, so that its mistake is reported."""
    if not callable(function := source.definitions.get("target")):
        return False
    try:
        return Formula(source, "target", p, space.probes(4)).is_condition
    except InputError:
        return not _is_used_by_others(source, function)


def _is_used_by_others(source: Source, function: object) -> bool:
    codes = (getattr(f, "__code__", None) for f in source.definitions.values() if f is not function)
    return any(code and "target" in code.co_names for code in codes)


def _nearest(formula: Formula, space: Space) -> np.ndarray | None:
    start, size = space.starts[0], space.starts.shape[1]
    ways = np.hstack([np.eye(size)[:, :64], np.ones((size, 1)), -2 * start[:, None]])
    ways = np.hstack([ways, -ways])
    ways = ways[:, ways.any(axis=0)] / np.abs(ways[:, ways.any(axis=0)]).max(axis=0)
    for distances in np.array_split(_DISTANCES, 48):
        rays = start[:, None, None] + ways[:, None] * distances[:, None]
        points = np.array(space.wrapped(rays.reshape(size, -1)))
        with suppress(InputError):  # the function may refuse states that no path reaches
            if (inside := formula(points)[0] > 0).any():
                return rays.reshape(size, -1)[:, inside.argmax()]
    return None
