"""The real modes as deep as the saddle's, and how much of each lies at the saddle.

As the noise falls, one mode tends to −λ_u and shrinks onto the saddle. A density mode times its
Koopman mode integrates to 1, however either is scaled, so that product says where a mode lives.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigs

from koopman_escape.asymptotics import theory
from koopman_escape.io.netcdf import RATE
from koopman_escape.models.model import Model
from koopman_escape.reference.datasets import labelled
from koopman_escape.reference.domain import check_resolution, survey_of
from koopman_escape.reference.generator import discretise, factorise
from koopman_escape.reference.grid import Grid
from koopman_escape.reference.modes import real_basis
from koopman_escape.reference.solution import RESOLUTION
from koopman_escape.reference.wells import require_no_target

_COUNT, _SPARE, _REACH = 16, 4, 5


def is_near_saddle(model: Model, points: np.ndarray) -> np.ndarray:
    """Whether each of `points` (dimension, ...) is nearer to the saddle than to any attractor."""
    states = np.moveaxis(points, 0, -1)
    saddle, *wells = (
        np.linalg.norm(states - point, axis=-1)
        for point in (theory.saddle(model), *model.attractors)
    )
    return saddle < np.min(wells, axis=0)


def real_modes_near_saddle(model: Model, resolution: int = RESOLUTION) -> xr.Dataset:
    """The real ones of the eigenvalues nearest to −λ_u, slowest first, padded with NaN.

    Each `error` is the distance to the nearest eigenvalue on a second grid.
    """
    require_no_target(model, "The mode at the saddle")
    check_resolution(resolution)
    grid, second = survey_of(model).grid_pair(resolution)
    nearest = _eigensolver(model, grid)
    values, right = nearest(_COUNT, "N")
    # Twins in the two wells may be split into a conjugate pair by rounding.
    real = np.flatnonzero(np.abs(values.imag) < 1e-6 * theory.unstable_rate(model))
    real = real[np.argsort(-values.real[real])]
    right, left = real_basis(values, right)[real], real_basis(*nearest(_COUNT + _SPARE, "T"))
    products = right * (np.linalg.pinv(left @ right.T) @ left)
    values, shares = values.real[real], products[:, is_near_saddle(model, grid.points)].sum(axis=1)
    errors = np.abs(values[:, None] - _eigensolver(model, second)(_COUNT, "N")[0]).min(axis=1)
    values, errors, shares = np.pad(
        [values, errors, shares], ((0, 0), (0, _COUNT - len(values))), constant_values=np.nan
    )
    return labelled(
        {
            "eigenvalue": ("real_mode", values, "real eigenvalue", RATE),
            "eigenvalue_error": ("real_mode", errors, "its error", RATE),
            "saddle_share": ("real_mode", shares, "share of the mode nearest to the saddle", "1"),
        }
    )


def _eigensolver(model: Model, grid: Grid) -> Callable[[int, str], tuple[np.ndarray, np.ndarray]]:
    """Gives so many eigenvalues nearest to −λ_u, with right ("N") or left ("T") vectors as rows."""
    # This scale tames the Koopman modes, which grow towards the grid's edge.
    scale = np.exp(-survey_of(model).rarity(grid).clip(0) / 2)
    shift, size = -1.01 * theory.unstable_rate(model), len(scale)
    matrix = discretise(model, grid, _REACH).matrix - shift * sparse.eye_array(size)
    solve = factorise(sparse.diags_array(scale) @ matrix @ sparse.diags_array(1 / scale)).solve
    start = scale * np.random.default_rng(0).normal(size=size)

    def nearest(count: int, side: str) -> tuple[np.ndarray, np.ndarray]:
        inverse = LinearOperator((size, size), lambda u: solve(u, side), dtype=float)
        values, vectors = eigs(inverse, count, v0=start, tol=1e-7)
        return shift + 1 / values, vectors.T

    return nearest
