"""Where the flow without noise leads from a saddle. That part of a way out costs no action."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.integrate import LSODA

from koopman_escape.asymptotics.ends import Escape
from koopman_escape.errors import InputError

UNLISTED = -1  # the destination of an orbit that reaches no listed well and no target
_NEAR = 1e-2  # of the distance from the saddle: an orbit starts, and has arrived, this close
_STEPS_A_LOOK = 10
_MOST_LOOKS = 300


class Descent(NamedTuple):
    """An orbit of the flow through `points` (dimension, n) at `times` from 0, and where it ends."""

    times: np.ndarray
    points: np.ndarray
    destination: int


def descents(escape: Escape, saddle: np.ndarray) -> list[Descent]:
    """The two orbits that leave a saddle along its most unstable direction."""
    values, vectors = np.linalg.eig(escape.model.jacobian(saddle))
    top = values.real.argmax()
    way = vectors[:, top].real
    nudge = _NEAR * escape.gaps(saddle).min() * way / escape.lengths(way)
    return [_followed(escape, saddle, saddle + sign * nudge, values[top].real) for sign in (1, -1)]


def _followed(escape: Escape, saddle: np.ndarray, first: np.ndarray, rate: float) -> Descent:
    model, gaps = escape.model, escape.gaps(saddle)
    near = _NEAR * gaps * [1 if end.cycle is None else 5 for end in escape.attractors]
    # Time is in units of 1/rate, and the method is implicit where the flow is stiff.
    solver = LSODA(
        lambda _, state: model.drift(state) / rate,
        1,
        first,
        1e6,
        rtol=1e-5,
        atol=1e-5 * gaps.min() * np.linalg.norm(escape.noise, axis=1),
        jac=lambda _, state: model.jacobian(state) / rate,
    )
    times, points = [0.0, 1.0], [saddle, first]

    def orbit(destination: int, count: int | None = None) -> Descent:
        return Descent(np.array(times[:count]) / rate, np.transpose(points[:count]), destination)

    for _ in range(_MOST_LOOKS):
        seen, has_stopped = len(points), False
        while len(points) < seen + _STEPS_A_LOOK and not has_stopped:
            if not (has_stopped := not _stepped(solver)):
                times.append(solver.t)
                points.append(solver.y.copy())
        if (inside := escape.in_target(np.transpose(points[seen - 1 :]))).any():
            return orbit(escape.target_number, seen + int(inside.argmax()))
        if (arrived := escape.gaps(points[-1]) < near).any():
            return orbit(int(arrived.argmax()))
        if has_stopped:
            break
    # An orbit never enters a target whose edge runs through the attractor, but any noise does.
    axes = _NEAR * gaps.min() * escape.noise
    around = points[-1][:, None] + np.hstack([axes, -axes])
    if (inside := escape.in_target(around)).any():
        away = escape.lengths(np.transpose(points) - points[-1][:, None]) > _NEAR * gaps.min()
        count = int(np.flatnonzero(away).max(initial=0)) + 1
        points[count] = around[:, inside.argmax()]
        return orbit(escape.target_number, count + 1)
    return orbit(UNLISTED)


def _stepped(solver: LSODA) -> bool:
    """Take a step, unless the orbit has ended, blown up or met a state that the drift refuses."""
    if solver.status != "running":
        return False
    before = solver.t
    try:
        with warnings.catch_warnings(action="ignore"):
            solver.step()
    except InputError:
        return False
    return bool(solver.t > before and np.isfinite(solver.y).all())
