"""The cheapest point at which a path can enter the target.

A target only says whether a state is in it, so its boundary is found by bisection along rays.
That needs no normal, and so copes with corners.
"""

import numpy as np

from koopman_escape.asymptotics.action import Course
from koopman_escape.asymptotics.ends import Escape

_SECTIONS = 16  # of an interval at each call of the target; a call costs more than its points
_MOST_MOVES = 12
_MOST_TURNS = 30


def entries(escape: Escape, origin: np.ndarray, rays: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """The least multiple of each of `rays` (dimension, n) that leads from `origin` into the target.

    The rising `marks` are tried first. A ray that is outside at all of them gets infinity.
    """

    def inside(multiples: np.ndarray) -> np.ndarray:
        return escape.in_target(origin[:, None, None] + rays[:, None] * multiples)

    hits, columns = inside(marks[:, None]), np.arange(rays.shape[1])
    low, high = np.append(0, marks)[hits.argmax(axis=0)], marks[hits.argmax(axis=0)]
    for _ in range(7):
        grid = np.linspace(low, high, _SECTIONS + 1)
        first = inside(grid[1:]).argmax(axis=0)
        low, high = grid[first, columns], grid[first + 1, columns]
    return np.where(hits.any(axis=0), high, np.inf)


def cut_at_target(escape: Escape, course: Course) -> Course:
    """The part of a path up to its first entry into the target, with as many points."""
    inside = escape.in_target(course.points[:, :-1])
    if (first := int(inside.argmax())) == 0:
        return course
    times, points = course.times[: first + 1].copy(), course.points[:, : first + 1].copy()
    step = points[:, -1] - points[:, -2]
    share = entries(escape, points[:, -2], step[:, None], np.array([1.0, 1.001]))[0]
    points[:, -1] = points[:, -2] + share * step
    times[-1] = times[-2] + max(share, 1e-3) * (times[-1] - times[-2])
    return Course(course.model, times, points).remeshed(len(course.times))


def relaxed_into_target(
    escape: Escape, course: Course, tolerance: float, rounds: int
) -> tuple[Course, bool]:
    """`Course.relaxed`, for a path whose end may slide along the boundary of the target."""
    course, is_least = cut_at_target(escape, course).relaxed(tolerance, rounds)
    for _ in range(min(2 * rounds, _MOST_MOVES)):
        if (better := _with_cheaper_end(escape, course, tolerance)) is None:
            return course, is_least
        course, is_least = cut_at_target(escape, better).relaxed(tolerance, rounds)
    return course, False


def _with_cheaper_end(escape: Escape, course: Course, tolerance: float) -> Course | None:
    """One Gauss–Newton step of the end; None if that gains less than the tolerance.

    To second order the action is ½ |root⁻¹ (end − centre)|² plus a constant, so the best end is
    the point of the target that is nearest to `centre` in that metric.
    """
    try:
        response, slope = course.response_to_the_end()
        root = np.linalg.cholesky(response[:, -1])
    except (np.linalg.LinAlgError, ValueError):  # the equation has no value on this path
        return None
    end, pull = course.points[:, -1], root.T @ slope
    if len(end) == 1 or not pull @ pull / 2 > tolerance * course.action:
        return None
    centre = end - root @ pull
    best = _nearest(escape, centre, root, pull)
    for share in (1, 0.3, 0.1):
        ray = root @ (pull + share * (best - pull))
        reach = entries(escape, centre, ray[:, None], np.linspace(0.1, 2, 20))[0]
        if not np.isfinite(reach):
            continue
        shift = response @ np.linalg.solve(response[:, -1], centre + reach * ray - end)
        moved = Course(course.model, course.times, course.points + shift).relaxed(tolerance, 1)[0]
        if moved.action < (1 - tolerance) * course.action:
            return moved
    return None


def _nearest(escape: Escape, centre: np.ndarray, root: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The shortest u near `known` with centre + root u in the target, by a pattern search."""

    def reaches(rays: np.ndarray) -> np.ndarray:
        return entries(escape, centre, root @ rays, np.linspace(0.1, 2, 20))

    best, angle = known, 0.3
    for _ in range(_MOST_TURNS):
        across = np.linalg.svd(best[None])[2][1:].T * np.linalg.norm(best)
        rays = best[:, None] + angle * np.hstack([across, -across])
        found = rays * (multiples := reaches(rays))
        # In many variables single axes gain little, so also turn along the slope of them all.
        slope = np.subtract(*np.split(np.minimum(multiples, 2), 2)) / (2 * angle)
        rays = best[:, None] - np.outer(across @ slope, [1, 0.5, 0.2, 0.05])
        found = np.hstack([found, rays * reaches(rays)])
        lengths = np.nan_to_num(np.linalg.norm(found, axis=0), nan=np.inf)
        if lengths.min() < (1 - 1e-7) * np.linalg.norm(best):
            best = found[:, lengths.argmin()]
        elif (angle := angle / 4) < 1e-5:
            break
    return best
