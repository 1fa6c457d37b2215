"""The most probable way out of a well at weak noise, for any drift."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from koopman_escape.asymptotics.action import Course, covariance_at
from koopman_escape.asymptotics.orbits import limit_cycle
from koopman_escape.asymptotics.saddles import as_saddles, check_well, chords, saddles
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model

_TOLERANCE = 1e-4  # of the action, between two meshes
_ROUGH = 1e-3
_DOUBTFUL = 1e-2
_NEUTRAL = 1e-2  # of the well's slowest rate
_REST = 7.0  # relaxation times that a path gets to leave a fixed point, or to come up to one
_BEND = 0.4  # of a first guess, in units of the way between the wells
_CONTENDERS = 1.1  # rough actions within this factor of the least are all refined
_MOST_POINTS = 6000
_NO_SADDLE = (
    "The path crosses the basin's boundary at no saddle, and runs on to the next well. Its action "
    "is an upper bound, and its shape near the boundary is not unique."
)


@dataclass(frozen=True)
class ActionPath:
    """A path of least action from an attractor to the boundary of its basin.

    Its action is S = ½ ∫ (ẋ − F)ᵀ (σσᵀ)⁻¹ (ẋ − F) dt.

    >>> path = minimum_action_path(Model("double_well", alpha=0.1))
    >>> len(path.points), round(path.action), path.warnings
    (2, 50, ())
    """

    points: np.ndarray  # (dimension, n), evenly spaced; angles run on without a jump
    action: float  # at the model's own noise: the escape time grows like exp(action)
    action_error: float  # its change on a mesh with half the points and a shorter time
    warnings: tuple[str, ...]  # empty unless the path is in doubt


class _End(NamedTuple):
    """Where a path starts or ends, and the slowest rate and highest frequency of the flow there."""

    point: np.ndarray
    rate: float
    frequency: float


class _Way(NamedTuple):
    """A path out of a well. It ends at a saddle, or else in another well."""

    course: Course
    end: _End
    has_saddle: bool


def minimum_action_path(model: Model, well: int = 0) -> ActionPath:
    """The instanton out of a well: the path to its basin's boundary with the least action.

    The action is S = ½ ∫ (ẋ − F)ᵀ (σσᵀ)⁻¹ (ẋ − F) dt, over paths of any duration, and the mean
    escape time grows like exp(S) as the noise weakens (Freidlin and Wentzell). No potential is
    needed. σ may depend on the state, but must act in every direction. `points` has the shape
    (dimension, n) and ends at a saddle. Of several paths that tie by symmetry, one is returned.

    >>> path = minimum_action_path(Model("double_well", mu=1, alpha=0.1), 0)
    >>> round(path.action, 2), path.warnings
    (50.0, ())
    >>> (path.points[:, [0, -1]].T.round(6) + 0).tolist()
    [[-1.0, 0.0], [0.0, 0.0]]
    """
    check_well(model, well)
    model.check_starts()
    start = _attractor(model, well)
    _require_full_noise(model, start.point)
    found = (_way_out(guess, well, start, target) for guess, target in _guesses(model, well, start))
    ways = [way for way in found if np.isfinite(way.course.action)]
    if not ways:
        raise InputError(
            f"The drift or noise of {model.name} is not finite on the way out of well {well}. "
            "Define both between the wells."
        )
    (course, end, has_saddle), error = min(
        (_refined(way, start) for way in _contenders(ways)), key=lambda pair: pair[0].course.action
    )
    warnings = _doubts_of_the_saddle(model, well, start, end) if has_saddle else [_NO_SADDLE]
    if not error < _DOUBTFUL * course.action:
        warnings.append("The action did not settle as the mesh was refined: take it as rough.")
    arc = course.arc
    even = course.at(np.interp(np.linspace(0, arc[-1], max(len(arc), 500)), arc, course.times))
    return ActionPath(even.points, course.action, error, tuple(warnings))


def _attractor(model: Model, well: int) -> _End:
    if (point := model.fixed_points[well]) is not None:
        return _fixed_end(model, point)
    if (cycle := limit_cycle(model, model.starts[well])) is None:
        raise InputError(
            f"Start {well} of {model.name} settles on neither a fixed point nor a limit cycle, and "
            "a path of least action needs one of these at each end. Use `escape_times`."
        )
    return _End(cycle.points[:, 0], 2 / cycle.period, 2 * np.pi / cycle.period)


def _fixed_end(model: Model, point: np.ndarray, neutral: float = 0) -> _End:
    """Rates under `neutral`, as along a saddle's near symmetry, are taken to need no time."""
    values = np.linalg.eigvals(model.jacobian(point))
    rates = np.abs(values.real)
    matter = (rates > neutral) | (values.real == values.real.max())
    return _End(point, rates[matter].min(), np.abs(values.imag).max())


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


def _guesses(model: Model, well: int, start: _End) -> Iterator[tuple[Course, _End]]:
    """Straight and bent ways to each other well: a straight one may keep a false symmetry."""
    noise = np.linalg.cholesky(covariance_at(model, start.point))
    random = np.random.default_rng(0)
    for other in set(range(len(model.starts))) - {well}:
        target = _attractor(model, other)
        duration = _REST * (1 / start.rate + 1 / target.rate)
        times = np.linspace(0, duration, _count(duration, start, target))
        along = (1 - np.cos(np.pi * (3 * times / duration - 1).clip(0, 1))) / 2
        for chord in chords(model, start.point, target.point):
            way = np.linalg.solve(noise, chord)
            across = np.linalg.qr(np.column_stack([way, random.normal(size=(len(way), 2))]))[0].T[
                1:
            ]
            for bend in (0 * way, *across, *-across):
                side = _BEND * np.linalg.norm(way) * noise @ bend
                points = np.outer(chord, along) + np.outer(side, np.sin(np.pi * along))
                yield Course(model, times, start.point[:, None] + points), target


def _count(duration: float, *ends: _End) -> int:
    """Points for a rough path: enough for about eight a turn."""
    turns = duration * max(end.frequency for end in ends) / (2 * np.pi)
    return int(min(100 + 16 * turns, _MOST_POINTS / 4))


def _way_out(guess: Course, well: int, start: _End, target: _End) -> _Way:
    """A rough path of least action, cut at the first unstable fixed point that it lingers at."""
    model, course = guess.model, guess.relaxed(_ROUGH, rounds=8)[0]
    whole = _Way(course, target, has_saddle=False)
    if not np.isfinite(course.action):
        return whole
    metric = np.linalg.inv(np.linalg.cholesky(covariance_at(model, start.point)))

    def lengths(vectors: np.ndarray) -> np.ndarray:
        return np.linalg.norm(metric @ vectors, axis=0)

    speeds, reach = (
        lengths(model.drift(course.points)),
        lengths(course.points - start.point[:, None]),
    )
    slowest = 1 + np.flatnonzero((speeds[1:-1] < speeds[:-2]) & (speeds[1:-1] <= speeds[2:]))
    for index in slowest[reach[slowest] > 1e-2 * reach.max()]:
        point = model.fixed_point(course.points[:, index])
        if point is None or np.linalg.eigvals(model.jacobian(point)).real.max() <= 0:
            continue
        if lengths(model.difference(point, course.points[:, index])) < 0.3 * reach[index]:
            return _led_to(point, course, index, start)
    # With a fast and a slow variable, passing the saddle at a distance costs next to nothing more.
    if all(point is not None for point in model.fixed_points):
        for saddle in (saddle for saddle in saddles(model) if well in saddle.wells):
            nearest = lengths(model.difference(course.points, saddle.point[:, None])).argmin()
            way = _led_to(saddle.point, course, max(int(nearest), 2), start)
            if way.course.action < _CONTENDERS * course.action:
                return way
    return whole


def _led_to(saddle: np.ndarray, course: Course, index: int, start: _End) -> _Way:
    """The path that follows `course` up to a point, and goes from there to a saddle."""
    model, here = course.model, course.points[:, index]
    end = _fixed_end(model, here + model.difference(saddle, here), _NEUTRAL * start.rate)
    times = np.append(course.times[: index + 1], course.times[index] + 1 / end.rate)
    points = np.column_stack([course.points[:, : index + 1], end.point])
    cut = Course(model, times, points).remeshed(len(course.times), after=_REST / 2 / end.rate)
    return _Way(cut.relaxed(_ROUGH, rounds=4)[0], end, has_saddle=True)


def _contenders(ways: list[_Way]) -> list[_Way]:
    """The cheapest rough paths, with one of each set that repeat or mirror each other."""
    ways = sorted(ways, key=lambda way: way.course.action)
    chosen = ways[:1]
    for way in ways[1:]:
        excess = way.course.action / chosen[-1].course.action - 1
        is_new = way.has_saddle and (excess > _ROUGH or not chosen[-1].has_saddle)
        if is_new and way.course.action < _CONTENDERS * ways[0].course.action:
            chosen.append(way)
    return chosen


def _refined(way: _Way, start: _End) -> tuple[_Way, float]:
    """Double the points and lengthen the rests until the action settles; and its last change."""
    # Without a saddle no path of finite length is the least, and the action settles slowly.
    tolerance = _TOLERANCE if way.has_saddle else _DOUBTFUL / 3
    course = way.course.relaxed(tolerance / 100, rounds=10)[0]
    while True:
        rough, count = course, 2 * len(course.times)
        longer = rough.remeshed(count, 1.5 / start.rate, 1.5 / way.end.rate)
        course, is_least = longer.relaxed(tolerance / 100, rounds=10)
        change = abs(course.action - rough.action)
        if (change < tolerance * course.action and is_least) or 2 * count > _MOST_POINTS:
            return way._replace(course=course), max(change, tolerance / 10 * course.action)


def _doubts_of_the_saddle(model: Model, well: int, start: _End, end: _End) -> list[str]:
    if (np.linalg.eigvals(model.jacobian(end.point)).real > _NEUTRAL * start.rate).sum() > 1:
        return ["The path ends where several directions are unstable: a cheaper one may exist."]
    if any(point is None for point in model.fixed_points):
        return []
    sides = [saddle.wells for saddle in as_saddles(model, [end.point])]
    if any(well not in pair or pair[0] == pair[1] for pair in sides):
        return ["The saddle at the path's end does not part this well from another."]
    if any(-1 in pair for pair in sides):
        return [
            "Beyond the saddle lies an attractor that is not among the `starts`, so reaching "
            "another well may take longer than exp(action): give that attractor a start."
        ]
    return []
