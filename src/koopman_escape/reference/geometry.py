"""How far the zero line of a learnt φ₂ lies from the lines that it is meant to mark."""

from typing import Any

import numpy as np
import xarray as xr

from koopman_escape.asymptotics.paths import basin_boundary, check_window, require_plane
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model
from koopman_escape.reference.datasets import labelled
from koopman_escape.reference.grid import Grid
from koopman_escape.reference.levels import Level, distance_to, evaluate, zero_crossings
from koopman_escape.reference.wells import require_no_target


def line_distances(
    model: Model, solution: xr.Dataset, learnt: Level, window: Any = None
) -> xr.Dataset:
    """The distance d from points s on a true line to the nearest zero of `learnt`.

    `solution` is `solve(model)`, and `learnt` maps points (2, n) to values (n,). Along `line` come
    the basin boundary, the committor's ½ line and the exact φ₂'s zero line, each cut to `window`
    ((x0, x1), (y0, y1)), by default the solution's grid. With ρ the stationary density,
    `rms` is √(∫ d² ρ ds / ∫ ρ ds), and 95 % of that weight is within `quantile95`.
    Both are infinite if `learnt` has no zero on the grid.
    """
    require_plane(model)
    require_no_target(model, "A line distance")
    if len(model.starts) != 2:
        raise InputError(f"Line distances need two wells, not {len(model.starts)}.")
    density = solution["density"].transpose("x", "y").values
    grid = Grid((solution["x"].values, solution["y"].values), np.ones(density.shape, dtype=bool))
    box = grid.box if window is None else check_window(window)
    finer = Grid.covering(grid.box, grid.spacing / 2)
    zeros, normals = zero_crossings(finer, evaluate(learnt, finer.points))
    boundary = basin_boundary(model, box)
    lines = {
        "basin_boundary": ((boundary[:, 1:] + boundary[:, :-1]) / 2, np.hypot(*np.diff(boundary))),
        "committor": _contour(grid, solution["committor"].sel(well=1) - 0.5),
        "zero_line": _contour(grid, solution["koopman"].sel(mode=2).real),
    }
    measures = []
    for name, (points, lengths) in lines.items():
        shown = ((points >= box[:, :1]) & (points <= box[:, 1:])).all(axis=0)
        points = points[:, shown]
        weights = lengths[shown] * np.nan_to_num(grid.interpolate(density.ravel(), points))
        if not weights.sum() > 0:
            raise InputError(f"The window {box.tolist()} holds none of the {name} line. Widen it.")
        if not zeros.size:
            measures.append((np.inf, np.inf))
            continue
        distances = distance_to(zeros, normals, finer.spacing.max(), points)[0]
        rms = np.sqrt(np.average(distances**2, weights=weights))
        measures.append((rms, np.quantile(distances, 0.95, weights=weights, method="inverted_cdf")))
    rms, quantile = np.transpose(measures)
    return labelled(
        {
            "line": ("line", list(lines), "true line", "1"),
            "rms": ("line", rms, "rms distance to the learnt zero line", "1"),
            "quantile95": ("line", quantile, "95 % quantile of that distance", "1"),
        },
        window=box.ravel(),
    )


def _contour(grid: Grid, field: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """The zero crossings of a field, and the length of line that each stands for."""
    values = field.transpose("x", "y").values.ravel()
    # On a line that runs along the nodes, errors of either sign would count stretches twice.
    points, normals = zero_crossings(grid, np.where(np.abs(values) < 1e-6, 0, values))
    return points, 1 / (np.abs(normals[::-1]) / grid.spacing[:, None]).sum(axis=0)
