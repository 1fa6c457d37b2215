"""Where a path of least action starts and ends: attractors, saddles and the target."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from koopman_escape.asymptotics.action import covariance_at
from koopman_escape.asymptotics.orbits import limit_cycle
from koopman_escape.asymptotics.saddles import check_well
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model

REST = 7.0  # relaxation times that a path gets to leave a fixed point, or to come up to one
NEUTRAL = 1e-2  # of the well's slowest rate: a slower direction at a saddle is a near symmetry


class End(NamedTuple):
    """Where a path starts or ends, and the slowest rate and highest frequency of the flow there."""

    point: np.ndarray
    rate: float
    frequency: float
    cycle: np.ndarray | None = None  # (dimension, n), if the point lies on a limit cycle


@dataclass(frozen=True, eq=False)
class Escape:
    """The problem of leaving one `well` of a model, for another of its `attractors` or its target.

    Destinations are numbered as the wells are, and the target comes after the last well.
    """

    model: Model
    well: int
    attractors: tuple[End, ...]

    @classmethod
    def out_of(cls, model: Model, well: int, most_calls: float = np.inf) -> "Escape":
        """Raise an InputError where least action does not apply.

        `most_calls` of the drift go into the search for each limit cycle.
        """
        check_well(model, well)
        model.check_starts()
        start = _attractor(model, well, most_calls)
        _require_full_noise(model, start.point)
        if model.target is not None and model.target(model.wrap(start.point)):
            raise InputError(
                f"The flow of {model.name} carries start {well} into the `target` without any "
                "noise, so there is no barrier and no action. Use `escape_times`."
            )
        wells = range(len(model.starts))
        ends = (start if k == well else _attractor(model, k, most_calls) for k in wells)
        return cls(model, well, tuple(ends))

    @property
    def start(self) -> End:
        return self.attractors[self.well]

    @property
    def target_number(self) -> int:
        return len(self.attractors)

    @cached_property
    def noise(self) -> np.ndarray:
        """A square root of σσᵀ at the start. It sets the unit of length in each direction."""
        return np.linalg.cholesky(covariance_at(self.model, self.start.point))

    @cached_property
    def _whitening(self) -> np.ndarray:
        return np.linalg.inv(self.noise)

    def lengths(self, vectors: np.ndarray) -> np.ndarray:
        """The lengths of `vectors` (dimension, ...), in units of the noise at the start."""
        return np.linalg.norm(np.tensordot(self._whitening, vectors, 1), axis=0)

    def in_target(self, states: np.ndarray) -> np.ndarray:
        """Whether each of `states` (dimension, ...) is in the target; False if there is none."""
        if self.model.target is None:
            return np.zeros(states.shape[1:], dtype=bool)
        return self.model.target(self.model.wrap(states))

    def gaps(self, point: np.ndarray) -> np.ndarray:
        """The distance from a point to each attractor."""
        sets = (end.point[:, None] if end.cycle is None else end.cycle for end in self.attractors)
        differences = (self.model.difference(each, point[:, None]) for each in sets)
        return np.array([self.lengths(each).min() for each in differences])


def fixed_end(model: Model, point: np.ndarray, neutral: float = 0) -> End:
    """Rates under `neutral`, as along a saddle's near symmetry, are taken to need no time."""
    values = np.linalg.eigvals(model.jacobian(point))
    rates = np.abs(values.real)
    matter = (rates > neutral) | (values.real == values.real.max())
    return End(point, rates[matter].min(), np.abs(values.imag).max())


def _attractor(model: Model, well: int, most_calls: float) -> End:
    if (point := model.fixed_points[well]) is not None:
        return fixed_end(model, point)
    if (cycle := limit_cycle(model, model.starts[well], most_calls=most_calls)) is None:
        raise InputError(
            f"Start {well} of {model.name} settles on neither a fixed point nor a limit cycle, and "
            "a path of least action needs one of these at each end. Use `escape_times`."
        )
    return End(cycle.points[:, 0], 2 / cycle.period, 2 * np.pi / cycle.period, cycle.points)


def _require_full_noise(model: Model, point: np.ndarray) -> None:
    noise = model.noise_at(point)
    sizes = np.linalg.norm(noise, axis=1, keepdims=True)
    rank = np.linalg.matrix_rank(noise / np.where(sizes > 0, sizes, 1), tol=1e-6)
    if rank < model.dimension:
        raise InputError(
            f"The noise of {model.name} is degenerate: it acts in {rank} of {model.dimension} "
            "directions, so most paths have no finite action. Add a little noise to the other "
            "variables, or use `escape_times`."
        )
