"""The attractors of a model of one or two variables, and the process close to them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import linalg

from koopman_escape.asymptotics.action import covariance_at
from koopman_escape.asymptotics.orbits import limit_cycle
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model


@dataclass(frozen=True)
class Well:
    """A stable fixed point or limit cycle."""

    orbit: np.ndarray  # (dimension, n); one point for a fixed point, else from the slowest on
    covariance: np.ndarray  # of the linearised process; that across a cycle, given to both axes
    rates: np.ndarray  # the Jacobian's eigenvalues; for a cycle, its contraction ± i frequency

    @property
    def point(self) -> np.ndarray:
        return self.orbit[:, 0]

    @property
    def is_cycle(self) -> bool:
        return self.orbit.shape[1] > 1

    @property
    def widths(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))


class Unsolvable(InputError):
    """The refusal of a model. `reason` is the clause that `unsolvable` returns."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


def refusal(model: Model, reason: str, remedy: str) -> Unsolvable:
    """The error to raise for a model that is unsolvable for this `reason`."""
    return Unsolvable(f"The reference cannot solve {model.name}, as {reason}. {remedy}", reason)


def require_no_target(model: Model, subject: str) -> None:
    """Refuse a model whose process ends at a target, and so has no switching mode φ₂."""
    if model.target is not None:
        raise InputError(
            f"{subject} is about the switching between two wells, and {model.name} ends at a "
            "`target`. Use `solve` or `killed_process`, or give two starts and no target."
        )


def wells_of(model: Model) -> tuple[Well, ...]:
    """The attractor of each start. Refuses a model that is `unsolvable`."""
    wells = _find_wells(model)
    if isinstance(wells, str):
        raise refusal(model, wells, "Check `starts` and `noise`, or use the estimates from data.")
    return wells


def core_levels(model: Model, points: np.ndarray) -> np.ndarray:
    """For each well a function (well, n) of `points` that is negative in its core only.

    A core lies within one standard deviation of an attractor, and within a quarter of the way to
    the next.
    """
    wells, levels = wells_of(model), []
    for well in wells:
        gaps = [_gap(model, well, other) for other in wells if other is not well]
        room = min(gaps, default=np.inf) / 4
        whiten = np.linalg.inv(np.linalg.cholesky(well.covariance))
        level = np.full(points.shape[1], np.inf)
        for centre in well.orbit.T:
            offsets = model.difference(points, centre[:, None])
            sizes = np.linalg.norm(whiten @ offsets, axis=0), np.linalg.norm(offsets, axis=0) / room
            level = np.minimum(level, np.maximum(*sizes) - 1)
        levels.append(level)
    return np.array(levels)


def are_mirrored(model: Model) -> bool:
    """Whether x → −x swaps two wells and keeps the equation, so that they share every time."""
    if not (model.point_symmetric and model.is_additive and len(model.starts) == 2):
        return False
    first, second = wells_of(model)
    return bool(np.allclose(first.point, -second.point))


@lru_cache(maxsize=64)
def _find_wells(model: Model) -> tuple[Well, ...] | str:
    if model.dimension > 2:
        return "it needs a model of one or two variables"
    wells: list[Well] = []
    for number, (start, point) in enumerate(zip(model.starts, model.fixed_points, strict=True)):
        well = _cycle(model, start) if point is None else _fixed_point(model, point)
        if well is None:
            return f"it needs a stable fixed point or limit cycle of its own at start {number}"
        if model.target is not None and model.target(model.wrap(well.orbit)).any():
            return f"it needs the attractor of start {number} to lie outside the target"
        variances = np.linalg.eigvalsh(well.covariance / np.outer(*[well.widths + 1e-150] * 2))
        if not variances[0] > 1e-12:
            return f"it needs noise that spreads in every direction around start {number}"
        if any(_gap(model, well, other) < 1e-2 * _extent(model, well) for other in wells):
            return "it needs each start in a well of its own"
        wells.append(well)
    return tuple(wells)


def _fixed_point(model: Model, point: np.ndarray) -> Well:
    jacobian = model.jacobian(point)
    covariance = linalg.solve_continuous_lyapunov(jacobian, -covariance_at(model, point))
    variances = np.diag(covariance)
    # A variable that the noise does not reach is left with a variance of rounding errors.
    reached = variances > 1e-24 * variances.max()
    return Well(point[:, None], covariance * np.outer(reached, reached), linalg.eigvals(jacobian))


def _cycle(model: Model, start: np.ndarray) -> Well | None:
    cycle = limit_cycle(model, start) if model.dimension == 2 else None
    if cycle is None:
        return None
    contraction = np.trace(model.jacobian(cycle.points)).mean()
    if contraction * cycle.period > -1e-3:
        return None
    # Each variable counts in units of its range, unless the orbit hardly moves along it.
    ranges = np.maximum(np.ptp(cycle.points, axis=1), np.ptp(model.starts, axis=0))
    ranges = np.where(ranges > 1e-6 * ranges.max(), ranges, ranges.max())
    velocity = model.drift(cycle.points) / ranges[:, None]
    speed = np.hypot(*velocity)
    normal = velocity[::-1] * [[-1], [1]] / speed / ranges[:, None]
    across = np.einsum("in,ijn,jn->n", normal, covariance_at(model, cycle.points), normal).mean()
    return Well(
        np.roll(cycle.points, -speed.argmin(), axis=1),
        np.diag(ranges**2) * across / (-2 * contraction),
        contraction + np.array([2j, -2j]) * np.pi / cycle.period,
    )


def _gap(model: Model, well: Well, other: Well) -> float:
    offsets = model.difference(well.orbit[:, :, None], other.orbit[:, None])
    return float(np.linalg.norm(offsets, axis=0).min())


def _extent(model: Model, well: Well) -> float:
    """The size of a cycle, or what counts as the size of a point."""
    return float(max(np.ptp(well.orbit, axis=1).max(), 1e-4 * np.ptp(model.starts, axis=0).max()))
