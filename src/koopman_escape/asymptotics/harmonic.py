"""The prefactor of the rate over a saddle, from the linear flow there and at the attractor."""

import numpy as np

from koopman_escape.asymptotics.action import covariance_at
from koopman_escape.models.model import Model

_MOST_BENDING = 3.0  # the factor by which a mode's rate may change over its thermal width
_MOST_WITHOUT_BALANCE = 5.0  # the most that the determinants may contribute off equilibrium


def log_prefactor(model: Model, attractor: np.ndarray, saddle: np.ndarray) -> float:
    """log A in the rate A exp(−S) of full transitions, or NaN if A may be ten times off.

        A = (λ / 2π) √|det J(attractor) / det J(saddle)| √(q(attractor) / q(saddle))

    J is the Jacobian, λ its unstable eigenvalue, and q the noise's variance across the basin's
    boundary. This is the law of Eyring, Kramers and Langer for a gradient flow with or without a
    constant rotation, and holds in one variable for any noise. Other flows have a further factor
    that depends on the whole path, and is left out.
    """
    # Noise that varies across the way can make that factor fifty or more.
    if model.dimension > 1 and not model.is_additive:
        return np.nan
    points = attractor, saddle
    bottom, top = jacobians = [model.jacobian(point) for point in points]
    noises = [covariance_at(model, point) for point in points]
    values, normals = np.linalg.eig(top.T)
    if (values.real > 0).sum() != 1 or not all(map(_is_harmonic, [model] * 2, points, jacobians)):
        return np.nan
    widths = (np.linalg.slogdet(bottom)[1] - np.linalg.slogdet(top)[1]) / 2
    # Off equilibrium a variable may stiffen on the way with no effect on the escape, and then the
    # factor that is left out cancels its share of the determinants.
    if abs(widths) > np.log(_MOST_WITHOUT_BALANCE) and not _is_balanced(model, attractor, saddle):
        return np.nan
    normal = normals[:, values.real.argmax()].real
    calm, rough = (normal @ noise @ normal for noise in noises)
    return float(np.log(values.real.max() / (2 * np.pi)) + widths + np.log(calm / rough) / 2)


def _is_harmonic(model: Model, point: np.ndarray, jacobian: np.ndarray) -> bool:
    """Whether each mode of a fixed point is about linear as far out as the noise carries it.

    A mode of a symmetry fails: its rate is near 0, and so its width is vast.
    """
    values, modes = np.linalg.eig(jacobian)
    if not values.real.all():
        return False
    duals = np.linalg.pinv(modes)
    kicks = np.einsum("ki,ij,kj->k", duals, covariance_at(model, point), duals.conj()).real
    steps = (modes * np.sqrt(kicks / (2 * np.abs(values.real)))).real
    # A straight step would leave a curved valley, so the faster modes settle beside it. They are
    # the entries [faster, mode].
    follows = np.abs(values)[:, None] > 2 * np.abs(values)

    def force(states: np.ndarray) -> np.ndarray:
        for _ in range(8):
            slack = follows * (duals @ model.drift(states)) / values[:, None]
            states = states - (modes @ slack).real
        return np.diag(duals @ model.drift(states))

    change = (force(point[:, None] + steps) - force(point[:, None] - steps)) / 2
    ratios = (change / np.diag(duals @ jacobian @ steps)).real
    return bool(((ratios > 1 / _MOST_BENDING) & (ratios < _MOST_BENDING)).all())


def _is_balanced(model: Model, attractor: np.ndarray, saddle: np.ndarray) -> bool:
    """Whether Q⁻¹F is a gradient, as detailed balance needs, at states around the way up."""
    if model.dimension == 1:
        return True
    root = np.linalg.cholesky(covariance_at(model, attractor))
    way = saddle - attractor
    # A coupling may vanish on the line itself, by symmetry.
    scatter = np.random.default_rng(0).normal(size=(len(way), 3)) / np.sqrt(len(way))
    beside = 0.1 * np.linalg.norm(np.linalg.solve(root, way)) * root @ scatter
    points = attractor[:, None] + np.outer(way, [0.2, 0.5, 0.8]) + beside
    slopes = np.linalg.solve(root, np.moveaxis(model.jacobian(points), -1, 0) @ root)
    return bool(np.abs(slopes - slopes.swapaxes(1, 2)).max() < 1e-6 * np.abs(slopes).max())
