"""Orbits of the noise-free flow."""

from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import DOP853, solve_ivp

from koopman_escape.models.model import Model

_MOST_CALLS = 200_000
_SAMPLES = 400
_ROUNDS = 12  # each twice as long as the last


class Bounded(DOP853):
    """A method for `solve_ivp` that ends an orbit which is stuck at a singularity of the flow."""

    def step(self) -> Any:
        message = super().step()
        is_stuck = self.nfev > _MOST_CALLS or (self.nfev > 1000 and self.step_size < 1e-7 * self.t)
        if self.status == "running" and is_stuck:
            self.status: str = "finished"
        return message


class Cycle(NamedTuple):
    """One turn of a closed orbit. Its angles are not wrapped."""

    points: np.ndarray  # (dimension, n), at even times
    period: float


def limit_cycle(
    model: Model, start: np.ndarray, backward: bool = False, most_calls: float = np.inf
) -> Cycle | None:
    """The closed orbit that the flow from `start` settles on; None if it rests, leaves or wanders.

    With `backward` time runs in reverse, which finds a repelling orbit in the plane. No further
    stretch of the orbit is begun after `most_calls` of the drift.
    """
    sign = -1 if backward else 1
    size = max(float(np.ptp(model.starts, axis=0).max()), float(np.abs(start).max()))
    rate = np.abs(np.linalg.eigvals(model.jacobian(start))).max()
    duration = 20 / max(rate, np.linalg.norm(model.drift(start)) / size)

    def gone(_: float, state: np.ndarray) -> float:
        return float(100 * size - np.abs(model.difference(state, start)).max())

    def section(_: float, state: np.ndarray) -> float:
        return float(model.difference(state, origin) @ heading)

    gone.terminal, section.direction = True, 1  # type: ignore[attr-defined]
    origin = start
    for _ in range(_ROUNDS):
        heading = sign * model.drift(origin)
        if not np.linalg.norm(heading) * duration > 1e-6 * size:
            return None
        orbit = solve_ivp(
            lambda _, state: sign * model.drift(state),
            (0, duration),
            origin,
            method=Bounded,
            rtol=1e-8,
            atol=1e-10 * size,
            events=(gone, section),
            dense_output=True,
        )
        if orbit.t[-1] < duration:
            return None
        for time in orbit.t_events[1][orbit.t_events[1] > 1e-6 * duration]:
            turn = orbit.sol(np.linspace(0, time, _SAMPLES + 1))
            if np.abs(model.difference(turn[:, -1], origin)).max() < 1e-5 * np.ptp(turn, 1).max():
                return Cycle(turn[:, :-1], float(time))
        if (most_calls := most_calls - orbit.nfev) < 0:
            return None
        origin, duration = orbit.y[:, -1], 2 * duration
    return None
