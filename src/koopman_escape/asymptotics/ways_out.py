"""The distinct ways out of a well, roughly and cheaply, to guide and to check a simulation."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from koopman_escape._vector import Interpreted
from koopman_escape.asymptotics.action import geometric_action
from koopman_escape.asymptotics.ends import Escape
from koopman_escape.asymptotics.guesses import Guess, drawn_guesses
from koopman_escape.asymptotics.harmonic import log_prefactor
from koopman_escape.asymptotics.saddles import check_well
from koopman_escape.asymptotics.samples import Sample, check_samples, sampled_guesses
from koopman_escape.asymptotics.search import CONTENDERS, Route, Search
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model

_TOLERANCE = 1e-2  # of the action, between two meshes
_WINDOW = 12.0  # of action: a dearer way needs a prefactor 10⁵ times as large to matter
_LEAST_SHARE = 1e-2  # of the highest rate: a way that has it is kept whatever its action
_LEAST_BARRIER = 5.0  # of action: below it the corrections to the harmonic rate are not small
_MOST_WAYS = 6

# The limits on the work are counts, so that the result does not depend on the machine.
_ROUNDS = 4
_MOST_GUESSES = 10  # drawn ones, and as many from samples
_MOST_NUMBERS = 10_000  # points times variables, in all guesses of one of these kinds
_MOST_VARIABLES = 40
_MOST_OPERATIONS = 30_000  # in one Jacobian of the drift and the noise
_MOST_VARIABLES_IN_PYTHON = 3  # of a drift or noise that is called once for each state
_MOST_CALLS = 10_000  # of the drift, in search of a limit cycle

# What a model raises at a state that it refuses, or where its noise has no inverse.
_FAILURES = InputError, np.linalg.LinAlgError


@dataclass(frozen=True, eq=False)
class Way:
    """A local minimum of the action, from a well's attractor to another's or into the target."""

    times: np.ndarray  # (n,), from 0
    points: np.ndarray  # (dimension, n); angles run on without a jump
    climbed: np.ndarray  # (n,), the action up to each point
    action: float
    destination: int  # the other well's number, or len(model.starts) for the target
    log_rate: float  # of transitions by this way; NaN where it may be ten times off


def ways_out(model: Model, well: int, guesses: Sequence[Sample] = ()) -> list[Way]:
    """The cheapest distinct ways out of a well, in order of their actions, which are good to 1 %.

    They are the minima that lines, arcs and the noisy paths `guesses` lead to, as for
    `least_action_path`, so one that no guess comes near is missed. Mirror images count as two.
    The list is empty where least action does not apply, as with degenerate noise or chaos, and
    where it would be slow, as in more than 40 variables.

    >>> (way,) = ways_out(Model("double_well", alpha=0.2), 0)
    >>> round(way.action, 1), way.destination, round(way.log_rate)
    (12.5, 1, -14)
    """
    check_well(model, well)
    samples = check_samples(model.dimension, guesses)
    if _is_too_large(model):
        return []
    with np.errstate(all="ignore"):
        try:
            escape = Escape.out_of(model, well, _MOST_CALLS)
            tried = list(_affordable(drawn_guesses(escape)))
            tried += _affordable(sampled_guesses(escape, samples, _MOST_GUESSES))
        except _FAILURES:
            return []
        search = Search(escape, _ROUNDS)
        found = _finished(search, _distinct(search, _rough_routes(search, tried)))
        ways = sorted(found, key=lambda way: way.action)
    fastest = max((way.log_rate for way in ways if np.isfinite(way.log_rate)), default=np.inf)
    return [
        way
        for way in ways
        if way.action <= ways[0].action + _WINDOW or way.log_rate > fastest + np.log(_LEAST_SHARE)
    ][:_MOST_WAYS]


def _is_too_large(model: Model) -> bool:
    if any(isinstance(formula.program, Interpreted) for formula in model.formulas):
        return model.dimension > _MOST_VARIABLES_IN_PYTHON
    operations = sum(len(formula.graph.operations) for formula in model.formulas if formula.graph)
    return model.dimension > _MOST_VARIABLES or model.dimension * operations > _MOST_OPERATIONS


def _affordable(guesses: Iterable[Guess]) -> Iterator[Guess]:
    numbers = 0
    for count, guess in enumerate(guesses):
        numbers += guess.course.points.size
        if count == _MOST_GUESSES or numbers > _MOST_NUMBERS:
            return
        yield guess


def _rough_routes(search: Search, guesses: list[Guess]) -> list[Route]:
    """For each guess, the climb to a saddle if the flow does the rest, and else the whole path."""
    routes = []
    for guess in guesses:
        with suppress(*_FAILURES):
            climb, whole = search.routes(guess)
            if (route := whole or climb) and np.isfinite(route.course.action):
                routes.append(route)
    return routes


def _distinct(search: Search, routes: list[Route]) -> list[Route]:
    """The cheapest route in each valley of the action."""
    chosen: list[Route] = []
    for route in sorted(routes, key=lambda route: route.course.action):
        # A guess with a symmetry keeps it, and may end on a ridge that cheaper ways go round.
        if chosen and route.has_saddle and search.unstable_directions(route) > 1:
            continue
        if not any(_share_a_valley(search, route, other) for other in chosen):
            chosen.append(route)
    return chosen


def _share_a_valley(search: Search, first: Route, second: Route) -> bool:
    """Whether the path halfway between two is no dearer than both, so that no ridge parts them."""
    escape = search.escape
    if first.has_saddle and second.has_saddle:
        if escape.lengths(first.end.point - second.end.point) > 1e-2 * first.course.arc[-1]:
            return False
        curves = [_by_height(route) for route in (first, second)]
    else:
        (one, here), (other, there) = _by_length(search, first), _by_length(search, second)
        gap = escape.lengths(one[:, -1] - other[:, -1])
        if here != there or gap > escape.lengths(one - one[:, :1]).max() / 2:
            return False
        curves = [one, other]
    *own, between = (geometric_action(escape.model, c) for c in (*curves, np.mean(curves, axis=0)))
    return between < (1 + _TOLERANCE) * max(own)


def _by_height(route: Route) -> np.ndarray:
    """A climb at set shares of its action. Spirals of different lengths are in phase there."""
    course = route.course
    marks = np.sin(np.linspace(0, np.pi / 2, 1000)) ** 2 * course.action
    return course.at(np.interp(marks, np.append(0, course.costs.cumsum()), course.times)).points


def _by_length(search: Search, route: Route) -> tuple[np.ndarray, int]:
    """A whole way at set shares of its length, and its destination."""
    _, points, destination = _completed(search, route)
    arc = np.append(0, search.escape.lengths(np.diff(points)).cumsum())
    marks = np.linspace(0, arc[-1], 1000)
    return np.array([np.interp(marks, arc, row) for row in points]), destination


def _completed(search: Search, route: Route) -> tuple[np.ndarray, np.ndarray, int]:
    """The times, points and destination of a route together with the flow from its saddle."""
    times, points = route.course.times - route.course.times[0], route.course.points
    if not (route.has_saddle and (onward := search.onward(route))):
        return times, points, route.destination
    times = np.append(times, times[-1] + onward.times[1:])
    return times, np.hstack([points, onward.points[:, 1:]]), onward.destination


def _finished(search: Search, routes: list[Route]) -> Iterator[Way]:
    """Ways from those of the sorted `routes` that can matter, on finer meshes."""
    for route in routes[:_MOST_WAYS]:
        if route.course.action > CONTENDERS * routes[0].course.action + 2 * _WINDOW:
            return
        with suppress(*_FAILURES):
            most_points = min(4 * len(route.course.times), _MOST_NUMBERS // len(route.end.point))
            fine, error = search.refined(route, _TOLERANCE, most_points, strictness=10)
            if np.isfinite(fine.course.action):
                times, points, destination = _completed(search, fine)
                climbed = np.append(0, fine.course.costs.cumsum())
                climbed = np.pad(climbed, (0, len(times) - len(climbed)), "edge")
                log_rate = _log_rate(search, fine, error)
                yield Way(times, points, climbed, float(climbed[-1]), destination, log_rate)


def _log_rate(search: Search, route: Route, error: float) -> float:
    escape, action = search.escape, route.course.action
    # The error of the action enters the rate's exponent whole, however high the barrier is.
    is_sure = action >= _LEAST_BARRIER and error < min(2 * _TOLERANCE * action, 1)
    if not (is_sure and route.has_saddle and escape.start.cycle is None):
        return np.nan
    if [side.destination for side in search.sides(route)].count(escape.well) != 1:
        return np.nan
    try:
        return log_prefactor(escape.model, escape.start.point, route.end.point) - action
    except _FAILURES:
        return np.nan
