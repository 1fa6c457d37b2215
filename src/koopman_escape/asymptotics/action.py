"""The Freidlin–Wentzell action of a path, S = ½ ∫ (ẋ − F)ᵀ Q⁻¹ (ẋ − F) dt, and its descent.

The integral is taken by the midpoint rule, which is exact for a rotation along the level lines
of a quadratic potential. That keeps the many turns of a spiral cheap.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize
from scipy.interpolate import CubicSpline

from koopman_escape.models.model import Model

_STEPS_A_ROUND = 25
_BATCH = 12  # variables that are shifted in one call of the drift


@dataclass(frozen=True)
class Course:
    """A path of a model through `points` (dimension, n) at `times` (n,). Angles are not wrapped."""

    model: Model
    times: np.ndarray
    points: np.ndarray

    @cached_property
    def costs(self) -> np.ndarray:
        """The action (n − 1,) of each step."""
        return (self._excess * self._momenta).sum(axis=0) * np.diff(self.times) / 2

    @property
    def action(self) -> float:
        return float(self.costs.sum())

    @cached_property
    def arc(self) -> np.ndarray:
        """The length (n,) up to each point, with the noise at the first as the unit."""
        steps = np.diff(self.points)
        squares = (
            steps * np.linalg.solve(covariance_at(self.model, self.points[:, 0]), steps)
        ).sum(0)
        return np.append(0, np.sqrt(squares).cumsum())

    def at(self, times: np.ndarray) -> "Course":
        """The same path at other times; it rests before its first time and after its last."""
        inside = times.clip(self.times[0], self.times[-1])
        return Course(self.model, times, CubicSpline(self.times, self.points, axis=1)(inside))

    def remeshed(self, count: int, before: float = 0, after: float = 0) -> "Course":
        """`count` points, half spread by time and half by length, with added rests at the ends."""
        times = np.concatenate([[self.times[0] - before], self.times, [self.times[-1] + after]])
        arc = np.pad(self.arc, 1, mode="edge")
        share = (times - times[0]) / np.ptp(times) + arc / arc[-1]
        return self.at(np.interp(np.linspace(0, 2, count), share, times))

    def relaxed(self, tolerance: float, rounds: int) -> tuple["Course", bool]:
        """A local minimum between the same ends, and whether it was reached."""
        course = self
        for _ in range(rounds):
            better = course._descended(tolerance)
            if not course.action - better.action > tolerance * better.action:
                return better, bool(np.isfinite(better.action))
            course = better.remeshed(len(self.times))
        return better, False

    def response_to_the_end(self) -> tuple[np.ndarray, np.ndarray]:
        """How far each point yields to a force on a free last point, and ∂S/∂x at that point.

        The first has shape (dimension, n, dimension), with the force along the last axis. It is
        the last columns of the inverse Gauss–Newton matrix.
        """
        size, bands = len(self.points), self._gauss_newton(free_end=True)
        forces = np.eye(bands.shape[1], size, size - bands.shape[1])
        response = linalg.solveh_banded(bands, forces).reshape(-1, size, size).swapaxes(0, 1)
        return np.pad(response, [(0, 0), (1, 0), (0, 0)]), (self._momenta - self._push())[:, -1]

    def _descended(self, tolerance: float) -> "Course":
        """One round of L-BFGS, in variables in which the Gauss–Newton matrix is the identity."""
        size = self.action
        try:
            factor = linalg.cholesky_banded(self._gauss_newton() / size)
        except (linalg.LinAlgError, ValueError):  # the equation has no value on this path
            return self

        def moved(whitened: np.ndarray) -> Course:
            shift = linalg.lapack.dtbtrs(factor, whitened)[0].reshape(-1, len(self.points)).T
            return Course(self.model, self.times, self.points + np.pad(shift, [(0, 0), (1, 1)]))

        def objective(whitened: np.ndarray) -> tuple[float, np.ndarray]:
            course = moved(whitened)
            slope = linalg.lapack.dtbtrs(factor, course._gradient().T.ravel() / size, trans="T")[0]
            if not (course.action < 100 * size and np.isfinite(slope).all()):
                return 100.0, whitened  # too far: send the line search back
            return course.action / size, slope

        options = {
            "maxiter": _STEPS_A_ROUND,
            "maxcor": _STEPS_A_ROUND,
            "ftol": tolerance / 100,
            "gtol": 0,
        }
        with np.errstate(all="ignore"):
            found = optimize.minimize(
                objective, np.zeros(factor.shape[1]), jac=True, method="L-BFGS-B", options=options
            )
        return moved(found.x)

    @cached_property
    def _middles(self) -> np.ndarray:
        return (self.points[:, 1:] + self.points[:, :-1]) / 2

    @cached_property
    def _excess(self) -> np.ndarray:
        """ẋ − F, which the noise has to supply."""
        return np.diff(self.points) / np.diff(self.times) - self.model.drift(self._middles)

    @cached_property
    def _metric(self) -> np.ndarray:
        """Q⁻¹, of shape (n − 1, dimension, dimension), or with a first axis of 1 if constant."""
        first = covariance_at(self.model, self.points[:, 0])
        if self.model.is_additive:
            return np.linalg.inv(first)[None]
        # Where the noise dies out, a way through is very dear but still has a slope.
        return np.linalg.inv(covariance_at(self.model, self._middles).T + 1e-10 * first)

    @cached_property
    def _momenta(self) -> np.ndarray:
        return (self._metric @ self._excess.T[..., None])[..., 0].T

    def _gradient(self) -> np.ndarray:
        """∂S/∂x (dimension, n − 2) at the inner points."""
        push = self._push()
        return -np.diff(self._momenta) - push[:, 1:] - push[:, :-1]

    def _push(self) -> np.ndarray:
        """What each step's action loses (dimension, n − 1) through F and Q as one end moves."""
        model, momenta = self.model, self._momenta[:, None]

        def hamiltonian(states: np.ndarray) -> np.ndarray:
            energy = (momenta * model.drift(states)).sum(axis=0)
            if model.is_additive:
                return energy
            return energy + ((momenta[:, None] * model.noise_at(states)).sum(0) ** 2).sum(0) / 2

        return self._slopes(hamiltonian) * np.diff(self.times) / 2

    def _slopes(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Derivatives (..., dimension, n − 1) at the middles, from few calls on many states."""
        sizes = 1e-6 * self.arc[-1] * np.linalg.norm(self.model.noise_at(self.points[:, 0]), axis=1)
        batches = np.array_split(np.diag(sizes)[..., None], 1 + len(sizes) // _BATCH, axis=1)
        middles = self._middles[:, None]
        changes = [function(middles + shifts) - function(middles - shifts) for shifts in batches]
        return np.concatenate(changes, axis=-2) / (2 * sizes[:, None])

    def _gauss_newton(self, free_end: bool = False) -> np.ndarray:
        """The Hessian of S without the curvature of F and Q, as the upper bands of LAPACK."""
        size, steps = len(self.points), np.diff(self.times)[:, None, None]
        half = np.moveaxis(self._slopes(self.model.drift), -1, 0) / 2
        back, ahead = -np.eye(size) / steps - half, np.eye(size) / steps - half

        def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
            return left.swapaxes(1, 2) @ self._metric @ right * steps

        diagonal = product(ahead, ahead)
        diagonal[:-1] += product(back, back)[1:]
        columns = np.concatenate([product(back, ahead), diagonal], axis=1)
        columns = columns if free_end else columns[:-1]
        columns[0, :size] = 0  # the first point is fixed
        bands = np.zeros((2 * size, len(columns), size))
        for column in range(size):
            bands[size - 1 - column :, :, column] = columns[:, : size + column + 1, column].T
        return bands.reshape(2 * size, -1)


def geometric_action(model: Model, points: np.ndarray) -> float:
    """The action of a curve (dimension, n) at its best pace: ∫ |dx| |F| − dx·F, measured by Q⁻¹."""
    course = Course(model, np.arange(points.shape[1], dtype=float), points)
    steps, drift = np.diff(points).T[..., None], model.drift(course._middles).T[..., None]

    def dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return (left * (course._metric @ right)).sum(axis=(1, 2))

    return float((np.sqrt(dot(steps, steps) * dot(drift, drift)) - dot(steps, drift)).sum())


def covariance_at(model: Model, points: np.ndarray) -> np.ndarray:
    """Q = σσᵀ at `points` (dimension, ...), of shape (dimension, dimension, ...)."""
    noise = model.noise_at(points)
    return np.einsum("ik...,jk...->ij...", noise, noise)
