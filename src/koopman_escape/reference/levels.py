"""Lines in the plane as the zeros of level functions, which map points (2, n) to values (n,)."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from koopman_escape.asymptotics import theory
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model
from koopman_escape.reference.grid import Grid
from koopman_escape.reference.paths import stable_manifold

Level = Callable[[np.ndarray], np.ndarray]


def basin_level(model: Model, well: int, box: np.ndarray) -> Level:
    """The distance from the boundary of a well's basin, positive inside it; valid in `box`."""
    curves = [
        stable_manifold(model, saddle, box)[:, :: 1 if well == saddle.wells[0] else -1]
        for saddle in theory.exits(model, well)
    ]
    line = np.hstack(curves)
    tangents = np.hstack([np.gradient(curve, axis=1) for curve in curves])
    normals = np.stack([-tangents[1], tangents[0]]) / np.hypot(*tangents)
    is_end = np.hstack([np.arange(c.shape[1]) % (c.shape[1] - 1) == 0 for c in curves])
    tree = KDTree(line.T, leafsize=64)

    def level(points: np.ndarray) -> np.ndarray:
        distance, nearest = tree.query(points.T)
        signed = ((points - line[:, nearest]) * normals[:, nearest]).sum(axis=0)
        # Beyond the end of a curve, as at a repeller, there is no left and right.
        beyond = is_end[nearest]
        home = theory.destination(model, points[:, beyond]) == well
        signed[beyond] = np.where(home, distance[beyond], -distance[beyond])
        return signed

    return level


def evaluate(level: Level, points: np.ndarray) -> np.ndarray:
    """`level(points)`, checked to be one real number a point. NaN stands for "not known"."""
    values = np.asarray(level(points))
    if values.shape != points.shape[1:] or np.iscomplexobj(values):
        raise InputError(
            f"A level function must map points of shape (2, n) to n real numbers, but for "
            f"n = {points.shape[1]} it gave {values.dtype} of shape {values.shape}."
        )
    return values.astype(float)


def zero_crossings(grid: Grid, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points (2, m) where `values` (n,) changes sign between neighbours, and unit normals there.

    The normals point to the positive side.
    """
    field, places = grid.field(values), grid.field(grid.points)
    slopes = np.array(np.gradient(field, *grid.spacing))
    points, normals = [], []
    for axis, (di, dj) in enumerate([(1, 0), (0, 1)]):
        first, second = field[: len(grid.x) - di, : len(grid.y) - dj], field[di:, dj:]
        i, j = np.nonzero(((first > 0) & (second <= 0)) | ((first <= 0) & (second > 0)))
        share = first[i, j] / (first[i, j] - second[i, j])
        points.append((1 - share) * places[:, i, j] + share * places[:, i + di, j + dj])
        slope = np.nan_to_num((1 - share) * slopes[:, i, j] + share * slopes[:, i + di, j + dj])
        slope[axis] = (second[i, j] - first[i, j]) / grid.spacing[axis]
        normals.append(slope / np.hypot(*slope))
    return np.hstack(points), np.hstack(normals)


def distance_to(
    line: np.ndarray, normals: np.ndarray, spacing: float, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The distance (n,) of `points` from a line of zero crossings, and the nearest one's number.

    Each crossing stands for a stretch of its tangent, as long as the grid's `spacing` each way.
    """
    direct, nearest = KDTree(line.T).query(points.T)
    across = ((points - line[:, nearest]) * normals[:, nearest]).sum(axis=0)
    along = np.sqrt(np.maximum(direct**2 - across**2, 0))
    return np.hypot(across, np.maximum(along - spacing, 0)), nearest
