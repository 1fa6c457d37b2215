"""What each start settles on without noise: a fixed point, a limit cycle or a chaotic set."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from koopman_escape.errors import InputError
from koopman_escape.models.model import Model
from koopman_escape.simulate.stepper import Stepper
from koopman_escape.simulate.swarm import Swarm

_STEP_FRACTION = 0.02
_FRAMES, _SPARSE, _DENSE = 4096, 256, 8  # the last two are steps between frames
_POINTS = 48
_NEUTRAL = 7  # An exponent is taken for zero if a whole run stretches by less than e to this.


@dataclass(frozen=True, eq=False)
class Attractor:
    points: np.ndarray
    """Spread over it, of shape (n, dimension)."""
    covariance: np.ndarray
    """Of the noisy state about the nearest of the points."""
    rates: np.ndarray
    """−γ + iω of the motions that a time step must resolve."""
    relaxation_time: float


def attractors(model: Model) -> list[Attractor]:
    model.check_starts()
    found = [
        _extended(model, start) if point is None else _fixed(model, point)
        for start, point in zip(model.starts, model.fixed_points, strict=True)
    ]
    for well, attractor in enumerate(found):
        for other in range(well):
            if _coincide(model, attractor, found[other]):
                raise InputError(
                    f"Starts {other} and {well} of {model.name} lie in the same well: without "
                    "noise they settle on one attractor. Give one start in each well."
                )
    return found


def fastest_rates(model: Model, states: np.ndarray) -> np.ndarray:
    """The spectral radius of the drift's Jacobian at each of `states` (dimension, n)."""
    with np.errstate(all="ignore"):
        jacobians = np.nan_to_num(np.moveaxis(model.jacobian(states), -1, 0), posinf=0, neginf=0)
    return np.abs(np.linalg.eigvals(jacobians)).max(axis=1)


def _fixed(model: Model, point: np.ndarray) -> Attractor:
    jacobian, noise = model.jacobian(point), model.noise_at(point)
    rates = np.linalg.eigvals(jacobian)
    covariance = solve_continuous_lyapunov(jacobian, -noise @ noise.T)
    return Attractor(point[None], covariance, rates, float(-1 / rates.real.max()))


def _extended(model: Model, start: np.ndarray) -> Attractor:
    fastest = _fastest(model, start[:, None])
    for _ in range(8):
        dt = _STEP_FRACTION / fastest
        try:
            settling = _orbit(model, start, dt, _SPARSE)
            orbit = _orbit(model, settling[:, -1], dt, _SPARSE)
        except InputError:  # it blew up
            fastest *= 8
            continue
        fastest, assumed = _fastest(model, orbit[:, ::8]), fastest
        if assumed / 4 < fastest < 2 * assumed:
            break
    else:
        raise _no_attractor(model, start)
    if _runs_away(model, settling, orbit):
        raise _no_attractor(model, start)
    exponents = _lyapunov(model, _orbit(model, orbit[:, -1], dt, _DENSE), _DENSE * dt)
    exponents = exponents[np.abs(exponents) * _FRAMES * _DENSE * dt > _NEUTRAL]
    if not (exponents < 0).any():
        raise _no_attractor(model, start)
    relaxation = float(1 / np.abs(exponents).min())
    points = _spread(model, orbit)
    turning = _turning(model, orbit[:, ::8], np.imag)
    rates = np.array([-fastest, -1 / relaxation + 1j * turning])
    return Attractor(points.T, _scatter(model, points, dt, relaxation), rates, relaxation)


def _fastest(model: Model, states: np.ndarray) -> float:
    return max(_turning(model, states, np.abs), 1e-300)


def _turning(model: Model, states: np.ndarray, part: np.ufunc | object) -> float:
    """The largest `part` of an eigenvalue of the Jacobian, or else the speed of an angle."""
    eigenvalues = np.linalg.eigvals(np.moveaxis(model.jacobian(states), -1, 0))
    speeds = [
        2 * np.pi * np.abs(force).max() / period
        for force, period in zip(model.drift(states), model.periods, strict=True)
        if period
    ]
    return float(max([part(eigenvalues).max(), *speeds]))  # type: ignore[operator]


def _orbit(model: Model, start: np.ndarray, dt: float, stride: int) -> np.ndarray:
    stepper = Stepper(model.with_noise(0), "heun", dt, np.float64)
    return Swarm(stepper, start[:, None], [np.random.SeedSequence(0)]).run(_FRAMES, stride)[:, :, 0]


def _runs_away(model: Model, earlier: np.ndarray, later: np.ndarray) -> bool:
    """Whether some variable never returns to where it was."""
    first, last = earlier[:, _FRAMES // 2 :], later[:, _FRAMES // 2 :]
    gaps = np.maximum(last.min(axis=1) - first.max(axis=1), first.min(axis=1) - last.max(axis=1))
    return bool((gaps > 1e-3 * np.ptp(earlier, axis=1) + 1e-300).any())


def _no_attractor(model: Model, start: np.ndarray) -> InputError:
    return InputError(
        f"Without noise, the start {start.tolist()} of {model.name} settles on no attractor. Move "
        "it into a well. If a variable is an angle or the phase of a forcing, give `periods`."
    )


def _lyapunov(model: Model, orbit: np.ndarray, spacing: float) -> np.ndarray:
    steps = np.moveaxis(model.jacobian(orbit), -1, 0) * spacing
    identity = np.eye(len(orbit))
    maps = identity + steps @ (identity + steps @ (identity + steps / 3) / 2)
    for _ in range(3):  # fewer factorisations
        maps = maps[1::2] @ maps[::2]
    frame, stretch = identity, np.zeros(len(orbit))
    for each in maps:
        frame, triangle = np.linalg.qr(each @ frame)
        stretch += np.log(np.abs(triangle.diagonal()))
    return stretch / (orbit.shape[1] * spacing)


def _spread(model: Model, orbit: np.ndarray) -> np.ndarray:
    """Points of the orbit, each as far as possible from those before it."""
    scale, chosen, nearest = _sizes(orbit), [0], np.full(orbit.shape[1], np.inf)
    while len(chosen) < _POINTS:
        offsets = model.difference(orbit, orbit[:, chosen[-1:]]) / scale
        nearest = np.minimum(nearest, np.linalg.norm(offsets, axis=0))
        chosen.append(int(nearest.argmax()))
    return orbit[:, chosen]


def _sizes(states: np.ndarray) -> np.ndarray:
    deviations = states.std(axis=1, keepdims=True)
    return np.maximum(deviations, 1e-6 * deviations.max() + 1e-300)


def _scatter(model: Model, points: np.ndarray, dt: float, relaxation: float) -> np.ndarray:
    """Medians, since a few runs may escape."""
    starts = np.repeat(points, 4, axis=1)
    swarm = Swarm(
        Stepper(model, "heun", dt), starts, np.random.SeedSequence(0).spawn(starts.shape[1])
    )
    states = swarm.run(16, max(round(relaxation / 5 / dt), 1))[:, 6:].reshape(len(points), -1)
    offsets = model.difference(states[:, :, None], points[:, None])
    nearest = np.linalg.norm(offsets / _sizes(states)[..., None], axis=0).argmin(axis=1)
    squares = offsets[:, np.arange(len(nearest)), nearest] ** 2
    return np.diag(np.median(squares, axis=1) / 0.455)


def _coincide(model: Model, first: Attractor, second: Attractor) -> bool:
    """Whether two sets of points lie as close to each other as to their own neighbours."""
    if min(len(first.points), len(second.points)) == 1:
        return False
    scale = _sizes(np.vstack([first.points, second.points]).T)[..., None]

    def distances(others: np.ndarray) -> np.ndarray:
        offsets = model.difference(first.points.T[:, :, None], others.T[:, None])
        return np.sort(np.linalg.norm(offsets / scale, axis=0), axis=1)

    return bool(distances(second.points)[:, 0].max() < 1.5 * distances(first.points)[:, 1].max())
