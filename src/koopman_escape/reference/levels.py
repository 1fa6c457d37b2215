"""Boundaries as the zeros of level functions, which map points (dimension, n) to values (n,)."""

from collections.abc import Callable, Iterable
from itertools import product
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from koopman_escape.asymptotics import theory
from koopman_escape.asymptotics.orbits import limit_cycle
from koopman_escape.asymptotics.paths import stable_manifold
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model
from koopman_escape.reference.grid import Grid
from koopman_escape.reference.wells import wells_of

Level = Callable[[np.ndarray], np.ndarray]


def basin_levels(model: Model, wells: Iterable[int], grid: Grid) -> dict[int, Level]:
    """For those of `wells` whose basin's boundary is found, the signed distance from it."""
    if any(well.is_cycle for well in wells_of(model)):
        level = _repelling_cycle_level(model)
        return {} if level is None else dict.fromkeys(wells, level)
    bounded = {well for saddle in theory.saddles(model) for well in saddle.wells}
    return {well: basin_level(model, well, grid) for well in wells if well in bounded}


def basin_level(model: Model, well: int, grid: Grid) -> Level:
    """The distance from the saddles' stable manifolds around a well, positive inside its basin."""
    saddles = theory.exits(model, well)
    if model.dimension == 1:
        line = np.array([saddle.point for saddle in saddles]).T
        inward = np.array([saddle.towards(well) for saddle in saddles]).T
        return _signed_distance(model, line, inward, np.zeros(len(saddles), dtype=bool), well)
    # On a cylinder a manifold may wind around before it leaves the region.
    box = grid.box
    box[list(grid.angles)] += 2 * np.diff(box)[list(grid.angles)] * [-1, 1]
    curves = [
        stable_manifold(model, saddle, box)[:, :: 1 if well == saddle.wells[0] else -1]
        for saddle in saddles
    ]
    is_end = np.hstack([np.arange(c.shape[1]) % (c.shape[1] - 1) == 0 for c in curves])
    normals = np.hstack([_left_normals(curve) for curve in curves])
    return _signed_distance(model, np.hstack(curves), normals, is_end, well)


def _repelling_cycle_level(model: Model) -> Level | None:
    """The signed distance from the closed orbit that parts a fixed point from one other well."""
    wells = wells_of(model)
    inner = next((well for well in wells if not well.is_cycle), None)
    if inner is None or len(wells) > 2:
        return None
    cycle = limit_cycle(model, inner.point + inner.widths / 10, backward=True)
    if cycle is None:
        return None
    no_end = np.zeros(cycle.points.shape[1], dtype=bool)
    return _signed_distance(model, cycle.points, _left_normals(cycle.points), no_end, 0)


def _left_normals(curve: np.ndarray) -> np.ndarray:
    tangents = np.gradient(curve, axis=1)
    return np.stack([-tangents[1], tangents[0]]) / np.hypot(*tangents)


def _signed_distance(
    model: Model, line: np.ndarray, normals: np.ndarray, is_end: np.ndarray, well: int
) -> Level:
    turns = product(*[(-period, 0, period) if period else (0,) for period in model.periods])
    tree = KDTree(np.vstack([model.wrap(line).T + turn for turn in turns]), leafsize=64)

    def level(points: np.ndarray) -> np.ndarray:
        distance, nearest = tree.query(model.wrap(points).T)
        nearest %= line.shape[1]
        signed = (model.difference(points, line[:, nearest]) * normals[:, nearest]).sum(axis=0)
        # Beyond the end of a curve, as at a repeller, there is no left and right.
        if (beyond := is_end[nearest]).any():
            home = theory.destination(model, points[:, beyond]) == well
            signed[beyond] = np.where(home, distance[beyond], -distance[beyond])
        return signed

    return level


def evaluate(level: Level, points: np.ndarray) -> np.ndarray:
    """`level(points)`, checked to be one real number a point. NaN stands for "not known"."""
    values = np.asarray(level(points))
    if values.shape != points.shape[1:] or np.iscomplexobj(values):
        raise InputError(
            f"A level function must map points of shape ({len(points)}, n) to n real numbers, but "
            f"for n = {points.shape[1]} it gave {values.dtype} of shape {values.shape}."
        )
    return values.astype(float)


def zero_crossings(grid: Grid, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points (dimension, m) where `values` (n,) changes sign between neighbours and unit normals.

    The normals point to the positive side. The seam of an angle is not looked across.
    """
    field, places = grid.field(values), grid.field(grid.points)
    slopes = (grid.differences(values).T / grid.spacing).T
    points, normals = [], []
    for axis, step in enumerate(np.eye(field.ndim, dtype=int)):
        before, after = np.delete(field, -1, axis), np.delete(field, 0, axis)
        here = np.nonzero(((before > 0) & (after <= 0)) | ((before <= 0) & (after > 0)))
        first: Any = (..., *here)
        second: Any = (..., *(here + step[:, None]))
        share = field[first] / (field[first] - field[second])
        points.append((1 - share) * places[first] + share * places[second])
        slope = np.nan_to_num((1 - share) * slopes[first] + share * slopes[second])
        slope[axis] = (field[second] - field[first]) / grid.spacing[axis]
        normals.append(slope / np.linalg.norm(slope, axis=0))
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
