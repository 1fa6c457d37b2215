"""Curves of the weak-noise limit. Each is a polyline of shape (dimension, n), evenly spaced."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from koopman_escape.asymptotics import theory
from koopman_escape.asymptotics.orbits import Bounded
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model

_POINTS_PER_LENGTH = 250  # points on a stretch as long as from an attractor to the saddle


def basin_boundary(model: Model, window: Any = None) -> np.ndarray:
    """The stable manifolds of all saddles between wells, within ((x0, x1), (y0, y1)).

    A column of NaN separates the pieces, so the result can be plotted as one line.
    The window defaults to the model's own, or else to a box around the attractors.
    """
    require_plane(model)
    theory.exits(model)  # refuses a model without a saddle
    box = _window(model, window)
    gap = np.full((2, 1), np.nan)
    curves = [stable_manifold(model, saddle, box) for saddle in theory.saddles(model)]
    line = np.hstack([part for curve in curves for part in (curve, gap)])
    shown = np.asarray(((line >= box[:, :1]) & (line <= box[:, 1:])).all(axis=0))
    ends_piece = np.append(False, shown[:-1])
    return np.where(shown, line, np.nan)[:, shown | ends_piece][:, :-1]


def stable_manifold(model: Model, saddle: theory.Saddle, box: np.ndarray) -> np.ndarray:
    """One saddle's stable manifold, until well outside `box`, with `wells[0]` on its left."""
    values, vectors = np.linalg.eig(model.jacobian(saddle.point))
    tangent = vectors[:, values.real.argmin()].real
    tangent = tangent * np.sign(np.linalg.det([saddle.direction, tangent]))
    # A spiral may leave the box and come back.
    wide = box + 0.3 * np.diff(box) * [-1, 1]
    back, forth = (
        _follow(model, lambda state: -model.drift(state), saddle, sign * tangent, wide)[1]
        for sign in (-1, 1)
    )
    return _evenly(model, saddle, np.hstack([back[:, ::-1], forth]))


def relaxation_path(model: Model, well: int = 0) -> np.ndarray:
    """The noise-free path ẋ = F from the lowest saddle of a well down to its attractor."""
    saddle = theory.exits(model, well)[0]
    return _evenly(model, saddle, _follow(model, model.drift, saddle, saddle.towards(well))[1])


def instanton(model: Model, well: int = 0) -> np.ndarray:
    """The most probable path ẋ = F + 2∇Φ from an attractor up to its lowest saddle."""
    return _evenly(model, theory.exits(model, well)[0], _descent(model, well)[1][:, ::-1])


def full_prefactor(model: Model, well: int = 0) -> float:
    """Bouchet and Reygner's Z: `theory.prefactor` times exp ∫ ∇·R dt along the instanton.

    R = F + ∇Φ. The time to reach the basin boundary is Z exp(2ΔΦ/α²) as α → 0.
    Saddles of equal height are taken to share one value of the integral.
    """
    times, path = _descent(model, well)
    slope = model.derivative(
        lambda state: model.drift(state) + model.derivative(model.potential, state), path
    )
    return theory.prefactor(model, well) * float(np.exp(np.trapezoid(np.trace(slope), times)))


def _descent(model: Model, well: int) -> tuple[np.ndarray, np.ndarray]:
    """Times and points of the instanton run backwards, which is the stable way to find it."""
    theory.barrier(model, well)  # refuses a model without a potential
    saddle = theory.exits(model, well)[0]

    def field(state: np.ndarray) -> np.ndarray:
        return -model.drift(state) - 2 * model.derivative(model.potential, state)

    values, vectors = np.linalg.eig(model.derivative(field, saddle.point))
    way = vectors[:, values.real.argmax()].real
    # Both unstable directions lie in the cone where Φ falls, one half of which leads to the well.
    hessian = model.derivative(lambda state: model.derivative(model.potential, state), saddle.point)
    inward = saddle.towards(well)
    falling = np.linalg.eigh(hessian)[1][:, 0]
    times, path = _follow(model, field, saddle, way * np.sign((way @ falling) * (inward @ falling)))
    missed = model.difference(path[:, -1], model.attractors[well])
    if np.linalg.norm(missed) > 1e-3 * _length(model, saddle):
        raise InputError(
            f"No instanton joins well {well} of {model.name} to its saddle. Check that the "
            "potential Φ satisfies (drift + ∇Φ)·∇Φ = 0."
        )
    return times, path


def _follow(
    model: Model,
    field: Callable[[np.ndarray], np.ndarray],
    saddle: theory.Saddle,
    way: np.ndarray,
    box: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Times and points of the orbit that leaves a saddle, until it rests or leaves the box."""
    length = _length(model, saddle)
    rates = np.abs(np.linalg.eigvals(model.jacobian(saddle.point)).real)
    rates = np.append(rates, np.abs(theory.well_eigenvalues(model, saddle.wells[0]).real))

    def going(_: float, state: np.ndarray) -> float:
        speed = np.linalg.norm(field(state)) - 1e-6 * length * rates.min()
        room = np.inf if box is None else ((state[:, None] - box) * [1, -1]).min()
        return float(min(speed, room))

    going.terminal, going.direction = True, -1  # type: ignore[attr-defined]
    orbit = solve_ivp(
        lambda _, state: field(state),
        (0, 100 / rates.min()),
        saddle.point + 1e-5 * length * way,
        method=Bounded,
        rtol=1e-7,
        atol=1e-9 * length,
        events=going,
        dense_output=True,
    )
    times = np.interp(np.arange(64 * len(orbit.t) - 63) / 64, np.arange(len(orbit.t)), orbit.t)
    return times, orbit.sol(times)


def _evenly(model: Model, saddle: theory.Saddle, curve: np.ndarray) -> np.ndarray:
    arc = np.append(0, np.linalg.norm(np.diff(curve), axis=0).cumsum())
    marks = np.linspace(0, arc[-1], 2 + int(_POINTS_PER_LENGTH * arc[-1] / _length(model, saddle)))
    return np.array([np.interp(marks, arc, coordinate) for coordinate in curve])


def _length(model: Model, saddle: theory.Saddle) -> float:
    offsets = model.difference(model.attractors.T, saddle.point[:, None])
    return float(np.linalg.norm(offsets, axis=0).min())


def _window(model: Model, window: Any) -> np.ndarray:
    if window is not None:
        return check_window(window)
    if model.window is not None:
        return model.window
    margin = np.ptp(model.attractors, axis=0).max() / 2
    return np.stack([model.attractors.min(0) - margin, model.attractors.max(0) + margin], axis=1)


def require_plane(model: Model) -> None:
    """Refuse a model that does not have exactly two variables."""
    if model.dimension != 2:
        raise InputError(
            f"Lines in the plane need a model with two variables, and {model.name} has "
            f"{model.dimension}. Leave them out."
        )


def check_window(window: Any) -> np.ndarray:
    """A window ((x0, x1), (y0, y1)) as an array, if it is one."""
    box = np.asarray(window, dtype=float)
    if box.shape != (2, 2) or not np.isfinite(box).all() or (np.diff(box) <= 0).any():
        raise InputError(f"The window is {window}. Give ((x_low, x_high), (y_low, y_high)).")
    return box
