"""What each start settles on without noise: a fixed point, a limit cycle or a chaotic set.

That is a quick proposal for its well, which noisy runs then check.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from koopman_escape import ledger
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model
from koopman_escape.simulate.equations import propagator_of
from koopman_escape.simulate.swarm import Swarm
from koopman_escape.simulate.wells import Well

_STEP_FRACTION = 0.02
_FRAMES, _SPARSE, _DENSE = 4096, 256, 8  # the last two are steps between frames
_POINTS = 48
_NEUTRAL = 7  # An exponent is taken for zero if a whole run stretches by less than e to this.


@dataclass(frozen=True, eq=False)
class Attractor:
    well: Well
    rates: np.ndarray
    """−γ + iω of the motions that a time step must resolve."""


def attractors(model: Model) -> list[Attractor | None]:
    """None for a start that has no attractor of its own."""
    if model.conserved_lengths:  # The drift alone does not keep them.
        return [None] * len(model.starts)
    if model.is_additive:  # Other noise can make two wells of one attractor.
        model.check_starts()
    found = [
        _fixed(model, point)
        if point is not None
        else None
        if is_shared
        else _extended(model, start)
        for start, point, is_shared in zip(
            model.starts, model.fixed_points, model.shared_starts, strict=True
        )
    ]
    proposed = [(k, each.well) for k, each in enumerate(found) if each]
    for (first, one), (second, other) in combinations(proposed, 2):
        if _coincide(model, other, one):
            raise InputError(
                f"Starts {first} and {second} of {model.name} lie in the same well: without "
                "noise they settle on one attractor. Give one start in each well."
            )
    return [None if each and _meets_target(model, each.well) else each for each in found]


def _meets_target(model: Model, well: Well) -> bool:
    return bool(model.target and model.target(well.points.T).any())


def _fixed(model: Model, point: np.ndarray) -> Attractor:
    jacobian, noise = model.jacobian(point), model.noise_at(point)
    rates = np.linalg.eigvals(jacobian)
    covariance = solve_continuous_lyapunov(jacobian, -noise @ noise.T)
    return Attractor(Well(point[None], covariance, float(-1 / rates.real.max())), rates)


def _extended(model: Model, start: np.ndarray) -> Attractor | None:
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
        return None
    # An orbit that has come to rest lies on a family of fixed points, which the noise explores.
    if _runs_away(model, settling, orbit) or _rests(model, orbit):
        return None
    exponents = _lyapunov(model, _orbit(model, orbit[:, -1], dt, _DENSE), _DENSE * dt)
    exponents = exponents[np.abs(exponents) * _FRAMES * _DENSE * dt > _NEUTRAL]
    if not (exponents < 0).any():
        return None
    relaxation = float(1 / np.abs(exponents).min())
    points = _spread(model, orbit)
    turning = _turning(model, orbit[:, ::8], np.imag)
    rates = np.array([-fastest, -1 / relaxation + 1j * turning])
    return Attractor(Well(points.T, _scatter(model, points, dt, relaxation), relaxation), rates)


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


@ledger.paused()
def _orbit(model: Model, start: np.ndarray, dt: float, stride: int) -> np.ndarray:
    propagator = propagator_of(model.with_noise(0), dt, dtype=np.float64)
    return Swarm(propagator, start[:, None], [np.random.SeedSequence(0)]).run(_FRAMES, stride)[
        :, :, 0
    ]


def _runs_away(model: Model, earlier: np.ndarray, later: np.ndarray) -> bool:
    """Whether some variable never returns to where it was."""
    first, last = earlier[:, _FRAMES // 2 :], later[:, _FRAMES // 2 :]
    gaps = np.maximum(last.min(axis=1) - first.max(axis=1), first.min(axis=1) - last.max(axis=1))
    return bool((gaps > 1e-3 * np.ptp(earlier, axis=1) + 1e-300).any())


def _rests(model: Model, orbit: np.ndarray) -> bool:
    return bool((np.ptp(orbit, axis=1) <= 1e-6 * model.space.spreads.max()).all())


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
        propagator_of(model, dt), starts, np.random.SeedSequence(0).spawn(starts.shape[1])
    )
    states = swarm.run(16, max(round(relaxation / 5 / dt), 1))[:, 6:].reshape(len(points), -1)
    offsets = model.difference(states[:, :, None], points[:, None])
    nearest = np.linalg.norm(offsets / _sizes(states)[..., None], axis=0).argmin(axis=1)
    squares = offsets[:, np.arange(len(nearest)), nearest] ** 2
    return np.diag(np.median(squares, axis=1) / 0.455)


def _coincide(model: Model, first: Well, second: Well) -> bool:
    """Whether two sets of points lie as close to each other as to their own neighbours."""
    if min(len(first.points), len(second.points)) == 1:
        return False
    scale = _sizes(np.vstack([first.points, second.points]).T)[..., None]

    def distances(others: np.ndarray) -> np.ndarray:
        offsets = model.difference(first.points.T[:, :, None], others.T[:, None])
        return np.sort(np.linalg.norm(offsets / scale, axis=0), axis=1)

    return bool(distances(second.points)[:, 0].max() < 1.5 * distances(first.points)[:, 1].max())
