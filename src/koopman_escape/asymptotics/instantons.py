"""The most probable way out of a well at weak noise, for any drift."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from koopman_escape.asymptotics.downhill import UNLISTED
from koopman_escape.asymptotics.ends import Escape
from koopman_escape.asymptotics.guesses import Guess, drawn_guesses
from koopman_escape.asymptotics.samples import Sample, check_samples, sampled_guesses
from koopman_escape.asymptotics.search import CONTENDERS, ROUGH, Route, Search
from koopman_escape.doubts import Cause, Doubt
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model

_TOLERANCE = 1e-4  # of the action, between two meshes
_DOUBTFUL = 1e-2
_MOST_POINTS = 6000
_MOST_SAMPLES = 16


@dataclass(frozen=True)
class ActionPath:
    """A path of least action from an attractor to the boundary of its basin, or to a target.

    Its action is S = ½ ∫ (ẋ − F)ᵀ (σσᵀ)⁻¹ (ẋ − F) dt.

    >>> import koopman_escape as ke
    >>> path = ke.minimum_action_path(ke.Model("double_well", alpha=0.1))
    >>> len(path.points), round(path.action), path.warnings
    (2, 50, ())
    """

    points: np.ndarray  # (dimension, n), evenly spaced; angles run on without a jump
    action: float  # at the model's own noise: the escape time grows like exp(action)
    action_error: float  # its change on a mesh with half the points and a shorter time
    warnings: tuple[Doubt, ...]  # empty unless the path is in doubt


_UNSETTLED = Cause(
    "action_unsettled", "The action did not settle as the mesh was refined: take it as rough."
)


def least_action_path(model: Model, well: int = 0, guesses: Sequence[Sample] = ()) -> ActionPath:
    """`minimum_action_path`, with noisy paths as further first guesses.

    The search is local, and its own guesses are lines and arcs, which miss a narrow pass or a
    winding valley. Each of `guesses` is a pair of times (n,) and points (dimension, n) that lead
    from near the well's attractor to another well or into the target, at any level of noise.
    """
    samples = check_samples(model.dimension, guesses)
    escape = Escape.out_of(model, well)
    search = Search(escape, rounds=10)
    with np.errstate(all="ignore"):
        tried = [*drawn_guesses(escape), *sampled_guesses(escape, samples, _MOST_SAMPLES)]
        routes = [route for guess in tried if (route := _rough(search, guess))]
        if not tried:
            raise InputError(
                f"No straight line from well {well} of {model.name} was found to meet the "
                "`target`. Make the target wider, or add a start near it."
            )
        if not routes:
            raise InputError(
                f"The drift or noise of {model.name} is not finite on the way out of well {well}. "
                "Define both between the wells."
            )
        refined = [_refined(search, route) for route in _contenders(routes)]
        route, error = min(refined, key=lambda pair: pair[0].course.action)
        doubts, course = _doubts_of_the_end(search, route), route.course
    if not error < _DOUBTFUL * course.action:
        doubts.append(_UNSETTLED(action=course.action, error=error))
    arc = course.arc
    even = course.at(np.interp(np.linspace(0, arc[-1], max(len(arc), 500)), arc, course.times))
    return ActionPath(even.points, course.action, error, tuple(doubts))


def _rough(search: Search, guess: Guess) -> Route | None:
    """A path ends at its first saddle, unless it has yet to climb from there to the target."""
    climb, whole = search.routes(guess, look_further=True)
    route = (whole or climb) if guess.destination == search.escape.target_number else climb or whole
    return route if route and np.isfinite(route.course.action) else None


def _contenders(routes: list[Route]) -> list[Route]:
    """The cheapest rough paths, with one of each set that repeat or mirror each other."""
    routes = sorted(routes, key=lambda route: route.course.action)
    chosen = routes[:1]
    for route in routes[1:]:
        excess = route.course.action / chosen[-1].course.action - 1
        is_new = route.has_saddle and (excess > ROUGH or not chosen[-1].has_saddle)
        if is_new and route.course.action < CONTENDERS * routes[0].course.action:
            chosen.append(route)
    return chosen


def _refined(search: Search, route: Route) -> tuple[Route, float]:
    # Across a boundary without a saddle no path of finite length is the least, and the action
    # settles slowly.
    is_sharp = route.has_saddle or route.destination == search.escape.target_number
    return search.refined(route, _TOLERANCE if is_sharp else _DOUBTFUL / 3, _MOST_POINTS)


_NO_SADDLE = Cause(
    "path_without_saddle",
    "The path crosses the basin's boundary at no saddle, and runs on to the next well. Its action "
    "is an upper bound, and its shape near the boundary is not unique.",
)
_WELL_BEFORE_TARGET = Cause(
    "path_through_unlisted_well",
    "On its way to the target the path passes a well that is not among the `starts`. Its action "
    "adds up the climbs, so the target may be reached sooner than exp(action): give that well a "
    "start.",
)
_SEVERAL_UNSTABLE = Cause(
    "path_ends_on_ridge",
    "The path ends where several directions are unstable: a cheaper one may exist.",
)
_NOT_PARTING = Cause(
    "saddle_parts_no_wells", "The saddle at the path's end does not part this well from another."
)
_UNLISTED_BEYOND = Cause(
    "unlisted_well_beyond_saddle",
    "Beyond the saddle lies an attractor that is not among the `starts`, so reaching another well "
    "may take longer than exp(action): give that attractor a start.",
)


def _doubts_of_the_end(search: Search, route: Route) -> list[Doubt]:
    escape = search.escape
    if not route.has_saddle:
        if route.destination != escape.target_number:
            return [_NO_SADDLE()]
        passed = next(search.saddles_on(route.course), None)
        return [_WELL_BEFORE_TARGET(saddle=passed[0].tolist())] if passed else []
    saddle = route.end.point.tolist()
    if (unstable := search.unstable_directions(route)) > 1:
        return [_SEVERAL_UNSTABLE(saddle=saddle, unstable=unstable)]
    if any(end.cycle is not None for end in escape.attractors):
        return []
    sides = [side.destination for side in search.sides(route)]
    if sides.count(escape.well) != 1:
        return [_NOT_PARTING(saddle=saddle)]
    return [_UNLISTED_BEYOND(saddle=saddle)] if UNLISTED in sides else []
