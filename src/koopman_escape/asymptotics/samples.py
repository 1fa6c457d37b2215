"""First guesses at a way out of a well, from noisy paths that took it."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from koopman_escape.asymptotics.action import Course, geometric_action
from koopman_escape.asymptotics.ends import REST, End, Escape
from koopman_escape.asymptotics.free_end import cut_at_target
from koopman_escape.asymptotics.guesses import Guess, point_count
from koopman_escape.errors import InputError

Sample = tuple[np.ndarray, np.ndarray]
"""The times (n,) and the points (dimension, n) of a noisy path. Its angles may be wrapped."""

_POINTS = 200
_WIDTHS = 0.5, 1, 2, 4, 8, 16  # of the smoothing, in points
_SPEEDS = 0.03, 1.0  # the least and the most, in lengths of the path per relaxation time


def check_samples(dimension: int, samples: Sequence[Sample]) -> list[np.ndarray]:
    """The points of each sample. Its times only order them: the best pace follows from the flow."""
    checked = []
    for number, sample in enumerate(samples):
        try:
            times, points = (np.asarray(part, dtype=float) for part in sample)
        except (TypeError, ValueError):
            times = points = np.empty(0)
        points = np.atleast_2d(points)
        is_shaped = times.ndim == 1 and len(times) > 0 and points.shape == (dimension, len(times))
        if not (is_shaped and np.isfinite(points).all()):
            raise InputError(
                f"Guess {number} is no path. Give a pair of finite arrays: times of shape (n,), "
                f"and points of shape ({dimension}, n)."
            )
        checked.append(points[:, np.argsort(times, kind="stable")])
    return checked


def sampled_guesses(escape: Escape, samples: list[np.ndarray], most: int) -> list[Guess]:
    """Smooth guesses from the `most` samples that differ most, the most promising first."""
    routes = [route for points in samples if (route := _route(escape, points))]
    curves = [_smoothed(escape, points) for points, _, _ in routes]
    if not curves:
        return []
    chosen = [int(np.argmin([_cost(escape, curve) for curve in curves]))]
    gaps = np.full(len(curves), np.inf)
    while len(chosen) < most:
        last = curves[chosen[-1]]
        gaps = np.minimum(gaps, [escape.lengths(curve - last).mean() for curve in curves])
        if not gaps.max() > 0:
            break
        chosen.append(int(gaps.argmax()))
    return [_paced(escape, curves[index], *routes[index][1:]) for index in chosen]


def _route(escape: Escape, points: np.ndarray) -> tuple[np.ndarray, End, int] | None:
    """A sample with its angles unwrapped, joined to its attractors; its end and destination."""
    model, start = escape.model, escape.start
    if (inside := escape.in_target(points)).any():
        points, destination = points[:, : inside.argmax() + 1], escape.target_number
    else:
        gaps = escape.gaps(points[:, -1])
        gaps[escape.well] = np.inf
        if not np.isfinite(gaps.min()):
            return None
        destination = int(gaps.argmin())
        points = np.column_stack([points, escape.attractors[destination].point])
    steps = model.difference(points, np.column_stack([start.point, points[:, :-1]]))
    # Turns of an angle before the last visit to the well are no part of the way out.
    distances = escape.lengths(model.difference(points, start.point[:, None]))
    first = int(np.flatnonzero(distances <= max(distances[0], np.median(distances) / 2))[-1])
    if distances[first] > distances.max() / 2:  # a sample that begins far up the slope
        first = 0
    steps[:, first] = model.difference(points[:, first], start.point)
    points = start.point[:, None] + np.pad(steps[:, first:], [(0, 0), (1, 0)]).cumsum(axis=1)
    if destination == escape.target_number:
        return points, End(points[:, -1], start.rate, 0), destination
    return points, escape.attractors[destination], destination


def _smoothed(escape: Escape, points: np.ndarray) -> np.ndarray:
    """The lightest smoothing that takes away most of the action that the noise has added.

    The descent removes what wiggles remain, but never finds back to a narrow pass. So the
    cheapest smoothing is not the best: it may have cut that corner.
    """
    if points.shape[1] < _POINTS:
        points = _resampled(points, np.arange(points.shape[1]))
    size, curves = points.shape[1], []
    for width in _WIDTHS:
        # Mirroring through the ends keeps them in place.
        padded = np.pad(points, [(0, 0), (size - 1, size - 1)], "reflect", reflect_type="odd")
        curve = gaussian_filter1d(padded, width * size / _POINTS, axis=1)[:, size - 1 : 1 - size]
        curve[:, [0, -1]] = points[:, [0, -1]]
        curves.append(_resampled(curve, np.append(0, escape.lengths(np.diff(curve)).cumsum())))
    costs = np.array([_cost(escape, curve) for curve in curves])
    return curves[int((costs <= 2 * costs.min()).argmax())]


def _resampled(points: np.ndarray, marks: np.ndarray) -> np.ndarray:
    even = np.linspace(marks[0], marks[-1], _POINTS)
    return np.array([np.interp(even, marks, row) for row in points])


def _cost(escape: Escape, curve: np.ndarray) -> float:
    return float(np.nan_to_num(geometric_action(escape.model, curve), nan=np.inf))


def _paced(escape: Escape, curve: np.ndarray, end: End, destination: int) -> Guess:
    """A curve at the speed of the flow, which is the cheapest, with time to rest at its ends."""
    model, start, steps = escape.model, escape.start, escape.lengths(np.diff(curve))
    speeds = np.nan_to_num(escape.lengths(model.drift((curve[:, 1:] + curve[:, :-1]) / 2)))
    speeds = speeds.clip(*np.multiply(_SPEEDS, steps.sum() * start.rate))
    times = np.append(0, (np.maximum(steps, 1e-6 * steps.mean()) / speeds).cumsum())
    before = REST / 2 / start.rate
    after = 0 if destination == escape.target_number else REST / 2 / end.rate
    count = point_count(before + times[-1] + after, start, end)
    course = Course(model, times, curve).remeshed(count, before, after)
    return Guess(cut_at_target(escape, course), end, destination)
