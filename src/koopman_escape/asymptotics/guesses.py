"""First guesses at a way out of a well, from the positions of the wells and the target alone."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from koopman_escape.asymptotics.action import Course
from koopman_escape.asymptotics.downhill import descents
from koopman_escape.asymptotics.ends import REST, End, Escape
from koopman_escape.asymptotics.free_end import entries
from koopman_escape.asymptotics.saddles import chords
from koopman_escape.errors import InputError

_BEND = 0.4  # of a first guess, in units of the way between the wells
_MOST_POINTS = 1500
_FRONT_TIME = 5  # times the duration of other guesses
_MOST_RAYS = 4  # into the target, which may surround the well or have several parts


class Guess(NamedTuple):
    """A path from the start to `end`, which belongs to the well or target `destination`."""

    course: Course
    end: End
    destination: int


class _Shape(NamedTuple):
    """How a guess departs from a straight line."""

    side: np.ndarray  # its displacement halfway
    delays: np.ndarray  # the share of the passage for which each variable waits


def drawn_guesses(escape: Escape) -> Iterator[Guess]:
    """Straight ways to each destination, then bent ones: a straight one may keep a false symmetry.

    The shortest come first, for callers who can afford only a few.
    """
    model, start = escape.model, escape.start
    lines = [
        (chord, end, other)
        for other, end in enumerate(escape.attractors)
        if other != escape.well
        for chord in chords(model, start.point, end.point)
    ]
    lines += [
        (ray, End(start.point + ray, start.rate, 0), escape.target_number)
        for ray in _rays_into_target(escape)
    ]
    random = np.random.default_rng(0)
    shapes = [_shapes(escape, chord, random) for chord, _, _ in lines]
    order = np.argsort([escape.lengths(chord) for chord, _, _ in lines], kind="stable")
    for alike in zip_longest(*shapes):
        for index in order:
            if shape := alike[index]:
                yield _drawn(escape, shape, *lines[index])


def _drawn(escape: Escape, shape: _Shape, chord: np.ndarray, end: End, destination: int) -> Guess:
    start = escape.start
    duration = REST * (1 / start.rate + 1 / end.rate)
    count = point_count(duration, start, end)
    # A path rests at an attractor, but not at the edge of a target.
    shares = np.linspace(-1, 2, count) / (2 if destination == escape.target_number else 1)
    if shape.delays.any():  # a front is slow, and if hurried it turns into a uniform flip
        duration, shares = _FRONT_TIME * duration, np.linspace(-0.05, 1.05, count)
    shares = (shares - shape.delays[:, None]) / (1 - shape.delays.max())
    along = (1 - np.cos(np.pi * shares.clip(0, 1))) / 2
    steps = chord[:, None] * along + shape.side[:, None] * np.sin(np.pi * along)
    course = Course(escape.model, np.linspace(0, duration, count), start.point[:, None] + steps)
    return Guess(course, end, destination)


def point_count(duration: float, *ends: End) -> int:
    """Points for a rough path: enough for about eight a turn."""
    turns = duration * max(end.frequency for end in ends) / (2 * np.pi)
    return int(min(100 + 16 * turns, _MOST_POINTS))


def _shapes(escape: Escape, chord: np.ndarray, random: np.random.Generator) -> list[_Shape]:
    """A straight way along a chord, a front, and a bend to each side in up to two directions."""
    way, none = np.linalg.solve(escape.noise, chord), np.zeros(len(chord))
    shapes = [_Shape(none, none)]
    # A chain or a field flips from a nucleus outward, which no bend of a uniform flip resembles.
    if (np.abs(way) > 0.1 * np.abs(way).max()).sum() > 3:
        shapes.append(_Shape(none, np.linspace(0, 0.8, len(chord))))
    across = np.linalg.qr(np.column_stack([way, random.normal(size=(len(way), 2))]))[0].T[1:]
    sides = [_BEND * np.linalg.norm(way) * escape.noise @ each for each in across]
    return shapes + [_Shape(sign * side, none) for side in sides for sign in (1, -1)]


def _rays_into_target(escape: Escape) -> list[np.ndarray]:
    """The shortest steps into the target along the axes, the diagonal and to a known point."""
    model, start = escape.model, escape.start.point
    if model.target is None or model.target.nearest is None:
        return []  # the model has tried such rays, at every distance
    axes = np.diag(np.linalg.norm(escape.noise, axis=1))
    rays = np.column_stack([axes[:, :64], axes.sum(axis=1)])
    rays = np.hstack([rays, -rays])
    known = chords(model, start, model.target.nearest)
    rays *= escape.lengths(known[0]) / escape.lengths(rays)
    rays = np.column_stack([*known, rays])
    multiples = entries(escape, start, rays[:, : len(known)], np.linspace(0, 1.02, 52)[1:])
    further = np.full(rays.shape[1] - len(known), np.inf)
    with suppress(InputError):  # the target may refuse states that no path reaches
        further = entries(escape, start, rays[:, len(known) :], np.linspace(0, 4, 101)[1:])
    multiples = np.append(multiples, further)
    hits = rays[:, np.isfinite(multiples)] * multiples[np.isfinite(multiples)]
    chosen: list[np.ndarray] = []
    for ray in sorted(hits.T, key=lambda ray: float(escape.lengths(ray))):
        if all(escape.lengths(ray - other) > 0.5 * escape.lengths(ray) for other in chosen):
            chosen.append(ray)
    return [_shortened(escape, ray) for ray in chosen[:_MOST_RAYS]]


def _shortened(escape: Escape, ray: np.ndarray) -> np.ndarray:
    """A ray to a far target, cut behind a saddle from which the flow does the rest.

    A mesh on the whole ray would step over the barrier.
    """
    model, start = escape.model, escape.start.point
    steps = np.outer(ray, np.geomspace(1e-6, 0.2, 120))
    heading = np.linalg.solve(escape.noise @ escape.noise.T, ray)
    outward = heading @ model.drift(start[:, None] + steps) > 0
    if not outward.any() or outward[0]:
        return ray
    saddle = model.fixed_point(start + steps[:, outward.argmax()])
    if saddle is None or np.linalg.eigvals(model.jacobian(saddle)).real.max() <= 0:
        return ray
    leads_on = any(way.destination == escape.target_number for way in descents(escape, saddle))
    return 2 * (saddle - start) if leads_on else ray
