"""Weak-noise formulas, from the fixed points of a model and the derivatives there.

For dX = (−∇Φ + R) dt + α dW with R·∇Φ = 0, the mean time to reach the basin boundary is

    τ = Z exp(2ΔΦ/α²),    Z = (π/λ_u) √(|det Hess Φ(saddle)| / det Hess Φ(attractor)).

A full transition takes twice as long. Z assumes ∇·R = 0; `reference.full_prefactor` does not.
Wells are numbered from 0 in the order of the model's `starts`.
"""

from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from koopman_escape.errors import InputError
from koopman_escape.models.model import Model


class Saddle(NamedTuple):
    """A fixed point with one unstable direction, on the boundary between two wells."""

    point: np.ndarray
    rate: float  # the unstable eigenvalue λ_u
    direction: np.ndarray  # its unit eigenvector, pointing from wells[0] to wells[1]
    wells: tuple[int, int]


@lru_cache(maxsize=64)
def saddles(model: Model) -> tuple[Saddle, ...]:
    """Every saddle found between two wells; empty if there is none. Needs no potential."""
    candidates = []
    for point in _fixed_points(model):
        values, vectors = np.linalg.eig(model.jacobian(point))
        if (values.real > 0).sum() == 1:
            top = values.real.argmax()
            candidates.append((point, float(values[top].real), vectors[:, top].real))
    if not candidates:
        return ()
    nudge = 0.01 * separation(model)
    sides = [point + sign * nudge * way for point, _, way in candidates for sign in (-1, 1)]
    ends = destination(model, np.transpose(sides)).reshape(-1, 2).tolist()
    return tuple(
        Saddle(point, rate, way if back < ahead else -way, (min(back, ahead), max(back, ahead)))
        for (point, rate, way), (back, ahead) in zip(candidates, ends, strict=True)
        if back != ahead and min(back, ahead) >= 0
    )


def exits(model: Model, well: int = 0) -> list[Saddle]:
    """The saddles on the boundary of one well, lowest first where there is a potential."""
    found = [saddle for saddle in saddles(model) if check_well(model, well) in saddle.wells]
    if not found:
        raise InputError(
            f"No saddle was found between well {well} of {model.path.name} and another well. "
            "Check that `starts` lie near distinct stable fixed points at these parameters."
        )
    if model.has_potential:
        found.sort(key=lambda saddle: float(model.potential(saddle.point)))
    return found


def saddle(model: Model, well: int = 0) -> np.ndarray:
    """The lowest saddle out of a well, of shape (dimension,)."""
    return exits(model, well)[0].point.copy()


def unstable_rate(model: Model, well: int = 0) -> float:
    """λ_u, the positive eigenvalue of the drift's Jacobian at `saddle`."""
    return exits(model, well)[0].rate


def well_eigenvalues(model: Model, well: int = 0) -> np.ndarray:
    """The Jacobian's eigenvalues at an attractor: complex, by falling real part, +imag first."""
    values = np.linalg.eigvals(model.jacobian(model.attractors[check_well(model, well)]))
    return values[np.lexsort((-values.imag, -values.real))].astype(complex)


def barrier(model: Model, well: int = 0) -> float:
    """ΔΦ, from an attractor up to its lowest saddle."""
    return _channels(model, well)[0][0]


def prefactor(model: Model, well: int = 0) -> float:
    """Z of the lowest saddle. The rates through saddles of equal height add."""
    channels = _channels(model, well)
    return 1 / sum(1 / factor for height, factor in channels if np.isclose(height, channels[0][0]))


def escape_time(model: Model, well: int = 0) -> float:
    """The Eyring–Kramers time to reach the basin boundary, with the rates of all saddles added."""
    variance = _variance(model)
    rate = sum(np.exp(-2 * height / variance) / factor for height, factor in _channels(model, well))
    return 1 / float(rate) if rate > 0 else np.inf


def violations(model: Model) -> list[str]:
    """The assumptions of `escape_time` that the model breaks, at points around its first saddle."""
    offsets = np.random.default_rng(0).standard_normal((model.dimension, 32))
    points = saddle(model)[:, None] + separation(model) / 5 * offsets

    def rest(state: np.ndarray) -> np.ndarray:
        return model.drift(state) + model.derivative(model.potential, state)

    slope = model.derivative(model.potential, points)
    if np.abs((rest(points) * slope).sum(axis=0)).max() > 1e-4 * (slope**2).sum(axis=0).max():
        return ["`potential` is not the quasipotential: (drift + ∇Φ)·∇Φ is not 0"]
    if np.abs(np.trace(model.derivative(rest, points))).max() > 1e-4 * unstable_rate(model):
        return ["the law leaves out ∇·R, which is not 0: see the product `prefactor`"]
    return []


def saddle_lifetime(model: Model, well: int = 0) -> float:
    """τ* = π/√(−λ_u λ_s − α²/4), with λ_s the slowest stable eigenvalue at the saddle."""
    rates = np.sort(np.linalg.eigvals(model.jacobian(saddle(model, well))).real)
    square = -rates[-1] * rates[-2] - _variance(model) / 4 if len(rates) > 1 else 0
    if square <= 0:
        raise InputError(
            "The saddle lifetime needs a stable direction at the saddle and α² < −4 λ_u λ_s. "
            "Use two or more variables and a weaker noise."
        )
    return float(np.pi / np.sqrt(square))


def three_state_modes(escape_time: float, saddle_lifetime: float) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues (3,) and density modes (mode, state) of the chain well ⇄ saddle ⇄ well.

    States are (first well, second well, saddle). A well is left at the rate k = 1/escape_time
    and the saddle, to each side, at g = 1/(2 saddle_lifetime). The eigenvalues are 0, −k, −2g − k.
    """
    if not (escape_time > 0 and saddle_lifetime > 0):
        raise InputError("The three-state model needs two positive times.")
    k, g = 1 / escape_time, 1 / (2 * saddle_lifetime)
    modes = np.array([np.array([g, g, k]) / (2 * g + k), [-1, 1, 0], [-1, -1, 2]])
    return np.array([0, -k, -2 * g - k]), modes


def destination(model: Model, points: np.ndarray) -> np.ndarray:
    """The well that each of `points` (dimension, n) flows to without noise; −1 for none."""
    wells, size = model.attractors.T, separation(model)
    jacobians = np.moveaxis(model.jacobian(wells), -1, 0)
    step = 0.7 / np.abs(np.linalg.eigvals(jacobians)).max()

    def move(state: np.ndarray) -> np.ndarray:
        # Capping the length of a step keeps the orbits, and keeps steep regions stable.
        jump = step * model.drift(state)
        return jump / np.hypot(1, np.linalg.norm(jump, axis=0) / (0.1 * size))

    state = np.array(points, dtype=float)
    found, active = np.full(state.shape[1], -1), np.arange(state.shape[1])
    for _ in range(2000):
        distance = np.linalg.norm(state[:, None] - wells[:, :, None], axis=0)
        arrived = distance.min(axis=0) < 0.05 * size
        found[active[arrived]] = distance.argmin(axis=0)[arrived]
        state, active = state[:, ~arrived], active[~arrived]
        if not len(active):
            break
        for _ in range(5):
            k1 = move(state)
            k2 = move(state + k1 / 2)
            k3 = move(state + k2 / 2)
            state = state + (k1 + 2 * k2 + 2 * k3 + move(state + k3)) / 6
    return found


def check_well(model: Model, well: int) -> int:
    """`well`, if the model has a well of that number."""
    if well not in range(len(model.starts)):
        raise InputError(f"There is no well {well}. Choose from 0 to {len(model.starts) - 1}.")
    return well


def is_isotropic(model: Model) -> bool:
    """Whether the noise covariance is a multiple of the identity."""
    covariance = model.noise @ model.noise.T
    excess = covariance - covariance[0, 0] * np.eye(model.dimension)
    return bool(np.abs(excess).max() <= 1e-10 * covariance.max())


def _variance(model: Model) -> float:
    if not is_isotropic(model):
        raise InputError(
            f"The weak-noise formulas need equal, independent noise on every variable, which "
            f"{model.path.name} does not have. In two dimensions use reference.solve instead."
        )
    return float(model.noise[0] @ model.noise[0])


def _channels(model: Model, well: int) -> list[tuple[float, float]]:
    """(ΔΦ, Z) of each saddle out of a well, lowest first."""
    if not model.has_potential:
        raise InputError(
            f"The weak-noise formulas need a quasipotential. Define potential(state, p) in "
            f"{model.path.name}, or in two dimensions use reference.solve instead."
        )
    bottom = model.attractors[check_well(model, well)]

    def log_curvature(point: np.ndarray) -> float:
        hessian = model.derivative(lambda state: model.derivative(model.potential, state), point)
        return float(np.linalg.slogdet(hessian)[1])

    return [
        (
            float(model.potential(point) - model.potential(bottom)),
            float(np.pi / rate * np.exp((log_curvature(point) - log_curvature(bottom)) / 2)),
        )
        for point, rate, _, _ in exits(model, well)
    ]


def separation(model: Model) -> float:
    """The least distance between two attractors."""
    size = min(float(np.linalg.norm(a - b)) for a, b in combinations(model.attractors, 2))
    if size < 1e-6 * np.ptp(model.starts, axis=0).max() or size == 0:
        raise InputError(
            f"Two `starts` of {model.path.name} lead to the same fixed point. "
            "Give one start a well, at parameters where the wells exist."
        )
    return size


def _fixed_points(model: Model) -> list[np.ndarray]:
    """The zeros of the drift that Newton's method finds on and beside the lines between wells."""
    size = separation(model)
    guesses = []
    for a, b in combinations(model.attractors, 2):
        beside = np.linalg.svd((b - a)[None])[2][1:3] * np.linalg.norm(b - a)
        offsets = [0 * a, *(reach * way for way in beside for reach in (-0.6, -0.3, 0.3, 0.6))]
        guesses += [a + t * (b - a) + offset for t in np.arange(1, 10) / 10 for offset in offsets]
    points = np.array(guesses)
    with np.errstate(all="ignore"):
        for _ in range(25):
            jacobians = np.nan_to_num(np.moveaxis(model.jacobian(points.T), -1, 0))
            steps = (np.linalg.pinv(jacobians) @ model.drift(points.T).T[..., None])[..., 0]
            lengths = np.linalg.norm(steps, axis=1)
            points = points - steps / np.maximum(1, 4 * lengths / size)[:, None]
            if not (lengths > 1e-8 * size).any():
                break
    found: list[np.ndarray] = []
    for guess in points[lengths < 1e-4 * size]:
        is_new = all(np.linalg.norm(guess - known) > 1e-3 * size for known in found)
        if is_new and (point := model.fixed_point(guess)) is not None:
            found.append(point)
    return found
