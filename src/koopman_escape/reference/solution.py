"""The generator of a two-dimensional model, solved on grids of several sizes."""

import numpy as np
import xarray as xr

from koopman_escape.asymptotics import theory
from koopman_escape.errors import InputError
from koopman_escape.io.netcdf import RATE, TIME
from koopman_escape.models.model import Model
from koopman_escape.reference.datasets import disagreement, labelled
from koopman_escape.reference.domain import DEPTH, check_resolution, grid_pair, make_grid, rarity
from koopman_escape.reference.generator import discretise
from koopman_escape.reference.grid import Grid
from koopman_escape.reference.levels import basin_level
from koopman_escape.reference.modes import Modes, leading_modes, slow_modes, transfer
from koopman_escape.reference.passage import committors, kill, line_error

RESOLUTION = 90
COARSE = 52
_FIELD_TOLERANCE = 0.02  # of the slow Koopman modes, whose range is 2
# What the grid's edge may add to a slow and to a fast eigenvalue unseen by the second grid
_EDGE_ERRORS = np.exp(-DEPTH), 1e-4
_FAST_DEPTH = 6.0  # faster Koopman modes grow outward, and feel the grid's edge beyond this


def solve(model: Model, resolution: int = RESOLUTION, count: int = 16) -> xr.Dataset:
    """The leading modes, stationary density, committors and first-passage times of a model.

    The grid has about `resolution`² nodes. `count` modes are returned, one more if that completes
    a conjugate pair. Every `*_error` rests on the change on a second grid, and the attribute
    `warning` is empty unless one is too large. docs/reference.md has the conventions.
    """
    wells = len(model.starts)
    if not wells < count <= 60:
        raise InputError(f"`count` is {count}. Ask for {wells + 1} to 60 modes.")
    check_resolution(resolution)
    grid, check = grid_pair(model, resolution)
    rough_grid = make_grid(model, max(resolution // 2, min(resolution * 3 // 4, 40)))
    rough = leading_modes(model, discretise(model, rough_grid, reach=5), count)
    generator = discretise(model, grid, reach=6)
    slow = slow_modes(model, generator, rough)
    slow_check = slow_modes(model, discretise(model, check, reach=6), rough)
    rough_fast = rough[np.arange(len(slow.values), len(rough.values))]
    fast = transfer(rough_fast, generator) if len(rough_fast.values) else slow[np.arange(0)]

    values = np.concatenate([[0], slow.values[1:], fast.values])
    others = np.concatenate([slow_check.values[1:], rough_fast.values])
    errors = np.append(0, np.abs(values[1:, None] - others).min(axis=1))
    errors += np.abs(values) * np.where(np.arange(len(values)) < wells, *_EDGE_ERRORS)
    mass = (slow.left[0] / slow.left[0].sum()).real
    right, left = _normalised(model, grid, mass, slow, fast)
    right[1:wells, ~_agreeing(slow, slow_check, right[1:wells], mass)] = np.nan * (1 + 1j)
    right[wells:, rarity(model, grid) > _FAST_DEPTH] = np.nan * (1 + 1j)
    chances = np.where(np.isnan(right[1]), np.nan, committors(model, grid).clip(0, 1))
    times, times_check = _passage_times(model, grid, check)
    time_errors = line_error(times, times_check, resolution)

    relative = errors[1:] / np.abs(values[1:])
    has_boundary = ~np.isnan(times)
    warnings = [
        *disagreement("slow rates", relative[: wells - 1], 2e-3),
        *disagreement("fast eigenvalues", relative[wells - 1 :], 1e-2),
        *disagreement("first-passage times", (time_errors / times)[has_boundary], 1e-2),
    ]
    if not rough.converged or values[1].real >= 0:
        warnings.append("The spectrum did not converge: raise the resolution or lower `count`.")
    if not has_boundary.all():
        warnings.append("A well has no saddle on its boundary, and so no first-passage time.")

    koopman, densities = grid.field(right, np.nan * (1 + 1j)), grid.field(left, 0)
    plane, modal = ("x", "y"), ("mode", "x", "y")
    gap = np.abs(values[1].real)
    return labelled(
        {
            "x": ("x", grid.x, "first variable", "1"),
            "y": ("y", grid.y, "second variable", "1"),
            "mode": ("mode", np.arange(1, len(values) + 1), "mode number", "1"),
            "well": ("well", np.arange(wells), "well number", "1"),
            "eigenvalue": ("mode", values, "eigenvalue", RATE),
            "eigenvalue_error": ("mode", errors, "error of the eigenvalue", RATE),
            "tau": ((), 1 / gap, "slowest time scale, 1/|Re λ₂|", TIME),
            "tau_error": ((), errors[1] / gap**2, "error of tau", TIME),
            "koopman": (modal, koopman, "Koopman mode", "1"),
            "fokker_planck": (modal, densities, "density mode", "1/area"),
            "density": (plane, densities[0].real.clip(0), "stationary density", "1/area"),
            "committor": (("well", *plane), grid.field(chances), "chance to get here first", "1"),
            "first_passage": ("well", times, "mean time to the basin boundary", TIME),
            "first_passage_error": ("well", time_errors, "error of first_passage", TIME),
        },
        resolution=resolution,
        warning=" ".join(warnings),
    )


def _normalised(
    model: Model, grid: Grid, mass: np.ndarray, slow: Modes, fast: Modes
) -> tuple[np.ndarray, np.ndarray]:
    """Koopman modes φ and density modes ρ, both (mode, n), with ∫ ρ_k φ_k = 1."""
    right = np.concatenate([slow.right, fast.right]).astype(complex)
    left = np.concatenate([slow.left, fast.left]).astype(complex)
    for index, mode in enumerate(right):
        if 0 < index < len(slow.values) and slow.values[index].imag == 0:
            levels = grid.interpolate(mode.real, model.attractors.T)
            scale = np.ptp(levels) / 2 * np.sign(levels.argmax() - levels.argmin())
        else:
            weight = np.abs(mode * mass)
            # Symmetric peaks tie, so take the first of the nearly highest.
            peak = mode[np.argmax(weight > 0.99 * weight.max())]
            scale = np.sqrt(np.abs(mode) ** 2 @ np.abs(mass)) * peak / np.abs(peak)
        mode /= scale
        left[index] *= scale / grid.spacing.prod()
    right[0] = 1
    return right, left


def _agreeing(slow: Modes, check: Modes, modes: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """The nodes at which the slow modes of the second grid reproduce `modes`."""
    points = slow.grid.points
    basis = check.grid.resample(check.right, points).T
    weight = np.sqrt(np.abs(mass))[:, None]
    fitted = basis @ np.linalg.lstsq(weight * basis, weight * modes.T, rcond=None)[0]
    covered = np.isfinite(check.grid.interpolate(check.grid.points[0], points))
    return covered & (np.abs(fitted - modes.T).max(axis=1) < _FIELD_TOLERANCE)


def _passage_times(model: Model, grid: Grid, check: Grid) -> np.ndarray:
    times = np.full((2, len(model.starts)), np.nan)
    for well in {well for saddle in theory.saddles(model) for well in saddle.wells}:
        level = basin_level(model, well, grid.box)
        times[:, well] = [kill(model, g, level(g.points), well).mean_time for g in (grid, check)]
    return times
