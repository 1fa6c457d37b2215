"""Zeros of a drift, and the stable one on which a start settles. Neither depends on the units."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from koopman_escape.errors import InputError
from koopman_escape.models.geometry import Field

_CLOSE = 2e-3  # in units of the variables' lengths
_MOST_STEPS = 1500


@dataclass(frozen=True)
class Flow:
    """dx/dt = drift(x). `lengths` holds a typical distance along each variable."""

    drift: Field
    jacobian: Field
    difference: Callable[[np.ndarray, np.ndarray], np.ndarray]
    lengths: np.ndarray

    def distance(self, first: np.ndarray, second: np.ndarray) -> float:
        return float(np.abs(self.difference(first, second) / self.lengths).max())

    def zero(self, guess: np.ndarray) -> np.ndarray | None:
        """Newton's method, with each equation in units of its change over the lengths."""
        point = np.array(guess, dtype=float)
        for _ in range(50):
            force, slopes = self.drift(point), self.jacobian(point) * self.lengths
            if not (np.isfinite(force).all() and np.isfinite(slopes).all()):
                return None
            sizes = np.abs(slopes).max(axis=1)
            if force[sizes == 0].any():  # such as the phase of a forcing
                return None
            sizes[sizes == 0] = 1
            step = np.linalg.lstsq(slopes / sizes[:, None], force / sizes, rcond=None)[0]
            point = point - step * self.lengths
            if np.abs(step).max() <= 1e-12 * (1 + np.abs(point / self.lengths).max()):
                return point if np.abs(force / sizes).max() < 1e-6 else None
        return None

    def settle(self, start: np.ndarray, others: np.ndarray) -> np.ndarray | None:
        """The stable fixed point that the flow reaches from `start`, if any.

        Newton's method alone would leap from a limit cycle to the focus inside it, or into the
        well of one of the `others`.
        """
        try:
            return self._follow(start, others)
        except InputError:  # the drift has refused a state on the way
            return None

    def _follow(self, start: np.ndarray, others: np.ndarray) -> np.ndarray | None:
        nearby, rate = self._stable_zero(start)
        if nearby is not None and self.distance(nearby, start) < _CLOSE:
            return nearby
        from scipy.integrate import LSODA  # slow to import, and seldom needed

        speed = max(np.abs(self.drift(start) / self.lengths).max(), 1e-300)
        solver = LSODA(
            lambda _, x: speed**-1 * self.drift(x),
            0,
            start,
            1e12,
            rtol=1e-6,
            atol=1e-8 * self.lengths,
            jac=lambda _, x: speed**-1 * self.jacobian(x),
        )
        for step in range(1, _MOST_STEPS + 1):
            with warnings.catch_warnings(action="ignore"):
                solver.step()
            stopped = solver.status != "running" or not np.isfinite(solver.y).all()
            if stopped or step % 100 == 0:
                point, _ = self._stable_zero(solver.y)
                if point is not None and self.distance(point, solver.y) < _CLOSE:
                    return point
            if stopped:
                return None
        # A weakly damped spiral has had no time to settle, so nearness must decide.
        if nearby is None or rate * solver.t / speed > -np.log(_CLOSE):
            return None
        reach = min((self.distance(start, other) for other in others), default=2) / 4
        return nearby if max(self.distance(nearby, x) for x in (start, solver.y)) < reach else None

    def sharing(self, starts: np.ndarray, points: list[np.ndarray | None]) -> dict[int, int]:
        """For each start whose point is also that of a nearer start, the number of that one."""
        settled = {k: point for k, point in enumerate(points) if point is not None}
        owners = {
            well: min(
                (k for k, other in settled.items() if self.distance(point, other) < 1e-7),
                key=lambda k: self.distance(starts[k], settled[k]),
            )
            for well, point in settled.items()
        }
        return {well: owner for well, owner in owners.items() if owner != well}

    def _stable_zero(self, guess: np.ndarray) -> tuple[np.ndarray | None, float]:
        """Newton's zero if it is stable, and its slowest rate of decay."""
        point = None
        with suppress(InputError):  # Newton's method may leap to a state that the drift refuses
            point = self.zero(guess)
        if point is None:
            return None, 0
        rates = -np.linalg.eigvals(self.jacobian(point))
        slowest = float(rates.real.min())
        return (point, slowest) if slowest > 1e-10 * np.abs(rates).max() else (None, 0)
