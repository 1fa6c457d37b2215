"""Weak-noise formulas, from the fixed points of a model and the derivatives there.

For dX = (−∇Φ + R) dt + α dW with R·∇Φ = 0, the mean time to reach the basin boundary is

    τ = Z exp(2ΔΦ/α²),    Z = (π/λ_u) √(|det Hess Φ(saddle)| / det Hess Φ(attractor)).

A full transition takes twice as long. Z assumes ∇·R = 0; `reference.full_prefactor` does not.
Wells are numbered from 0 in the order of the model's `starts`.
"""

import numpy as np

from koopman_escape.asymptotics.saddles import Saddle as Saddle
from koopman_escape.asymptotics.saddles import check_well as check_well
from koopman_escape.asymptotics.saddles import chords
from koopman_escape.asymptotics.saddles import destination as destination
from koopman_escape.asymptotics.saddles import saddles as saddles
from koopman_escape.asymptotics.saddles import separation as separation
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model


def lawless(model: Model) -> str:
    """Why the Eyring–Kramers law gives no 1/|λ₂| for a model, as a clause; empty if it does.

    >>> lawless(Model("double_well")), lawless(Model("triple_well"))
    ('', 'it needs exactly two wells')
    """
    if model.target is not None:
        return "it does not hold for a model with a `target`"
    if len(model.starts) != 2:
        return "it needs exactly two wells"
    if not model.has_potential:
        return "it needs a `potential`"
    if not model.is_additive:
        return "it needs noise that does not depend on the state"
    if not is_isotropic(model):
        return "it needs equal noise on all variables"
    if any(point is None for point in model.fixed_points):
        return "it needs a stable fixed point in each well"
    return ""


def exits(model: Model, well: int = 0) -> list[Saddle]:
    """The saddles on the boundary of one well, lowest first where there is a potential."""
    found = [saddle for saddle in saddles(model) if check_well(model, well) in saddle.wells]
    if not found and len(model.starts) == 1:
        raise InputError(
            f"The weak-noise formulas need a saddle between two wells, and {model.name} has one "
            "well and a `target`. Use minimum_action_path for the exponent."
        )
    if not found:
        raise InputError(
            f"No saddle was found between well {well} of {model.name} and another well. "
            "Check that `starts` lie near distinct stable fixed points at these parameters."
        )
    if model.has_potential:
        found.sort(key=lambda saddle: _rise(model, well, saddle))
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
    noise = variance(model)
    rate = sum(np.exp(-2 * height / noise) / factor for height, factor in _channels(model, well))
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
    square = -rates[-1] * rates[-2] - variance(model) / 4 if len(rates) > 1 else 0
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


def is_isotropic(model: Model) -> bool:
    """Whether the noise covariance is one multiple of the identity at every state."""
    if not model.is_additive:
        return False
    covariance = model.noise @ model.noise.T
    excess = covariance - covariance[0, 0] * np.eye(model.dimension)
    return bool(np.abs(excess).max() <= 1e-10 * covariance.max())


def variance(model: Model) -> float:
    """α², for a model whose noise is α times the identity."""
    if not is_isotropic(model):
        fault = "does not have" if model.is_additive else "lacks, as its noise depends on the state"
        raise InputError(
            f"The weak-noise formulas need equal, independent noise on every variable, which "
            f"{model.name} {fault}. Use minimum_action_path for the exponent, or in one or two "
            "variables reference.solve."
        )
    return float(model.noise[0] @ model.noise[0])


def _rise(model: Model, well: int, saddle: Saddle) -> float:
    """Φ(saddle) − Φ(attractor), on the turn of each angle from which the saddle is reached.

    A torque makes Φ fall with every turn, so the copy of the attractor matters.
    """
    bottom = model.attractors[well]
    if any(model.periods):
        inward = saddle.towards(well)
        ways = chords(model, saddle.point, bottom)
        bottom = saddle.point + next((way for way in ways if way @ inward > 0), ways[0])
    return float(model.potential(saddle.point) - model.potential(bottom))


def _channels(model: Model, well: int) -> list[tuple[float, float]]:
    """(ΔΦ, Z) of each saddle out of a well, lowest first."""
    if not model.has_potential:
        raise InputError(
            f"The weak-noise formulas need a quasipotential. Define potential(state, p) in "
            f"{model.name}, or in one or two variables use reference.solve instead."
        )
    if not model.is_additive:
        variance(model)  # refuses
    bottom = model.attractors[check_well(model, well)]

    def log_curvature(point: np.ndarray) -> float:
        hessian = model.derivative(lambda state: model.derivative(model.potential, state), point)
        return float(np.linalg.slogdet(hessian)[1])

    return [
        (
            _rise(model, well, each),
            float(
                np.pi / each.rate * np.exp((log_curvature(each.point) - log_curvature(bottom)) / 2)
            ),
        )
        for each in exits(model, well)
    ]
