"""From a first guess to a local minimum of the action, and the saddle that it crosses."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import linalg

from koopman_escape.asymptotics.action import Course, geometric_action
from koopman_escape.asymptotics.downhill import UNLISTED, Descent, descents
from koopman_escape.asymptotics.ends import NEUTRAL, REST, End, Escape, fixed_end
from koopman_escape.asymptotics.free_end import relaxed_into_target
from koopman_escape.asymptotics.guesses import Guess, point_count
from koopman_escape.asymptotics.saddles import saddles
from koopman_escape.errors import InputError

ROUGH = 1e-3  # of the action: a round of descent that gains less is the last
CONTENDERS = 1.1  # a rough action within this factor of the least may yet turn out to be less


class Route(NamedTuple):
    """A path out of a well. It ends at a saddle, or else at its `destination`."""

    course: Course
    end: End
    has_saddle: bool
    destination: int  # that of the guess; the flow from a saddle may lead elsewhere


@dataclass(frozen=True, eq=False)
class Search:
    """Descends the action from guesses, for at most `rounds` rounds at a time."""

    escape: Escape
    rounds: int
    _sides: list[tuple[np.ndarray, list[Descent]]] = field(default_factory=list)

    def routes(self, guess: Guess, look_further: bool = False) -> tuple[Route | None, Route | None]:
        """The rough paths that a guess leads to: up to the first saddle, and the whole way.

        The first is None if the path lingers at no saddle. The second is None if it is not needed,
        since the flow leads on from the saddle, and both are if the guess leads nowhere.
        """
        course = guess.course.relaxed(ROUGH, self.rounds)[0]
        if not np.isfinite(course.action):
            return None, None
        whole = Route(course, guess.end, False, guess.destination)
        climb = self._climb(whole, look_further)
        if climb and self.onward(climb):
            return climb, None
        if self._has_free_end(whole):
            # A guess at a far target stops short of it, behind a saddle that the path has missed.
            past = guess.end.point + 1e-6 * (guess.end.point - self.escape.start.point)
            if not self.escape.in_target(np.column_stack([guess.end.point, past])).any():
                return None, None
            whole = whole._replace(course=self._relaxed(whole, ROUGH)[0])
            climb = None  # the path may have moved to a wall on this side of the saddle
        whole = self._unhurried(whole)
        if not climb and (whole.course is not course):
            climb = self._climb(whole, look_further=False)
        return climb, None if climb and self.onward(climb) else whole

    def _unhurried(self, whole: Route) -> Route:
        """A path that takes its time wherever the flow is slow, as in a well on the way.

        A guess gets its duration from the rates at its ends, which say nothing of the middle.
        """
        model, lengths = self.escape.model, self.escape.lengths
        for _ in range(3):
            course = whole.course
            if not geometric_action(model, course.points) < (1 - 5 * ROUGH) * course.action:
                break
            steps = lengths(np.diff(course.points))
            speeds = lengths(model.drift((course.points[:, 1:] + course.points[:, :-1]) / 2))
            # At the flow's own speed a fixed point would hold the path for ever.
            speeds = np.maximum(speeds, 0.03 * np.average(speeds, weights=steps))
            times = np.append(0, np.maximum(np.diff(course.times), steps / speeds).cumsum())
            count = point_count(times[-1], self.escape.start, whole.end)
            slower = whole._replace(course=Course(model, times, course.points).remeshed(count))
            if not (better := self._relaxed(slower, ROUGH)[0]).action < course.action:
                break
            whole = whole._replace(course=better)
        return whole

    def _climb(self, whole: Route, look_further: bool) -> Route | None:
        """The part of a path up to the first unstable fixed point that it lingers at, if any.

        With a fast and a slow variable, passing the saddle at a distance costs next to nothing
        more. To `look_further` is to try every saddle of the well as well.
        """
        model, course = self.escape.model, whole.course
        for saddle, index in self.saddles_on(course):
            return self._led_to(saddle, whole, index)
        if look_further and all(point is not None for point in model.fixed_points):
            for known in (each for each in saddles(model) if self.escape.well in each.wells):
                gaps = self.escape.lengths(model.difference(course.points, known.point[:, None]))
                route = self._led_to(known.point, whole, max(int(gaps.argmin()), 2))
                if route and route.course.action < CONTENDERS * course.action:
                    return route
        return None

    def saddles_on(self, course: Course) -> Iterator[tuple[np.ndarray, int]]:
        """The unstable fixed points that a path lingers at, each with the index of a near point."""
        model, lengths = self.escape.model, self.escape.lengths
        speeds = lengths(model.drift(course.points))
        reach = lengths(course.points - course.points[:, :1])
        slowest = 1 + np.flatnonzero((speeds[1:-1] < speeds[:-2]) & (speeds[1:-1] <= speeds[2:]))
        for index in slowest[reach[slowest] > 1e-2 * reach.max()]:
            point = None
            with suppress(InputError):  # Newton's method may leap to a state that the drift refuses
                point = self._zero_near(course.points[:, index], reach[index])
            if point is None or np.linalg.eigvals(model.jacobian(point)).real.max() <= 0:
                continue
            if lengths(model.difference(point, course.points[:, index])) < 0.3 * reach[index]:
                yield point, int(index)

    def sides(self, route: Route) -> list[Descent]:
        """The two orbits from the saddle at a route's end. Many guesses lead to the same one."""
        saddle, lengths = route.end.point, self.escape.lengths
        for known, orbits in self._sides:
            if lengths(saddle - known) < 1e-6 * route.course.arc[-1]:
                return orbits
        self._sides.append((saddle, descents(self.escape, saddle)))
        return self._sides[-1][1]

    def onward(self, route: Route) -> Descent | None:
        """The orbit that carries a route from its saddle to another well or into the target."""
        dead_ends = UNLISTED, self.escape.well
        leaving = [side for side in self.sides(route) if side.destination not in dead_ends]
        return min(leaving, key=lambda side: side.destination != route.destination, default=None)

    def unstable_directions(self, route: Route) -> int:
        """Their number at a route's saddle. With several, a way round it is cheaper."""
        values = np.linalg.eigvals(self.escape.model.jacobian(route.end.point))
        return int((values.real > NEUTRAL * self.escape.start.rate).sum())

    def refined(
        self, route: Route, tolerance: float, most_points: int, strictness: float = 100
    ) -> tuple[Route, float]:
        """Double the points and lengthen the rests until the action settles; and its last change.

        Each mesh is descended to a tolerance that is `strictness` times as tight.
        """
        before = 1.5 / self.escape.start.rate
        after = 0 if self._has_free_end(route) else 1.5 / route.end.rate
        course = self._relaxed(route, tolerance / strictness)[0]
        while True:
            rough, count = course, 2 * len(course.times)
            longer = route._replace(course=rough.remeshed(count, before, after))
            course, is_least = self._relaxed(longer, tolerance / strictness)
            change = abs(course.action - rough.action)
            if (change < tolerance * course.action and is_least) or 2 * count > most_points:
                return route._replace(course=course), max(change, tolerance / 10 * course.action)

    def _zero_near(self, guess: np.ndarray, reach: float) -> np.ndarray | None:
        """A fixed point, or a point on a line of them, such as a nucleus that may form anywhere.

        On such a line Newton's method wanders, unless it leaves the neutral directions alone.
        """
        model, noise, rate = self.escape.model, self.escape.noise, self.escape.start.rate
        if (point := model.fixed_point(guess)) is not None:
            return point
        for _ in range(12):
            force = np.linalg.solve(noise, model.drift(guess))
            slopes = np.linalg.solve(noise, model.jacobian(guess) @ noise)
            if not (np.isfinite(force).all() and np.isfinite(slopes).all()):
                return None
            if np.linalg.norm(force) < 1e-6 * rate * reach:
                return guess
            guess = guess - noise @ linalg.pinv(slopes, atol=NEUTRAL * rate) @ force
        return None

    def _has_free_end(self, route: Route) -> bool:
        return not route.has_saddle and route.destination == self.escape.target_number

    def _relaxed(self, route: Route, tolerance: float) -> tuple[Course, bool]:
        if self._has_free_end(route):
            return relaxed_into_target(self.escape, route.course, tolerance, self.rounds)
        return route.course.relaxed(tolerance, self.rounds)

    def _led_to(self, saddle: np.ndarray, whole: Route, index: int) -> Route | None:
        """The path that follows another up to a point, and goes from there to a saddle.

        It is None if the path is in the target before that.
        """
        model, course = self.escape.model, whole.course
        here = course.points[:, index]
        there = here + model.difference(saddle, here)
        end = fixed_end(model, there, NEUTRAL * self.escape.start.rate)
        times = np.append(course.times[: index + 1], course.times[index] + 1 / end.rate)
        points = np.column_stack([course.points[:, : index + 1], end.point])
        cut = Course(model, times, points).remeshed(len(course.times), after=REST / 2 / end.rate)
        cut = cut.relaxed(ROUGH, rounds=4)[0]
        # A saddle on the very edge of the target still counts as a saddle.
        is_before = self.escape.lengths(cut.points - there[:, None]) > 1e-2 * cut.arc[-1]
        if self.escape.in_target(cut.points[:, is_before]).any():
            return None
        return Route(cut, end, True, whole.destination)
