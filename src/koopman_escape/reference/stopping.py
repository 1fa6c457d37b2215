"""The process stopped at the zeros of any level function, with the error of the answer."""

import warnings

import numpy as np
import xarray as xr

from koopman_escape.asymptotics import theory
from koopman_escape.io.netcdf import RATE, TIME
from koopman_escape.models.model import Model
from koopman_escape.reference.datasets import axes_of, density_unit, disagreement, labelled
from koopman_escape.reference.domain import check_resolution, survey_of
from koopman_escape.reference.levels import Level, basin_level, evaluate
from koopman_escape.reference.passage import (
    LINE_RESOLUTION,
    SHALLOW,
    Killed,
    kill,
    line_error,
    look_warning,
)


def mean_first_passage(
    model: Model,
    level: Level | None = None,
    well: int = 0,
    *,
    dt: float = 0,
    look: float = 0,
    resolution: int = LINE_RESOLUTION,
) -> float:
    """The mean time from an attractor to the first zero of `level`, or to the basin boundary.

    The arguments are those of `killed_process`. What would be in its `warning` is issued as a
    RuntimeWarning. The time is infinite if the process cannot reach a zero.
    """
    killed, _, notes = _stop(model, level, well, dt, look, resolution)
    if notes:
        warnings.warn(" ".join(notes), RuntimeWarning, stacklevel=2)
    return killed.mean_time


def killed_process(
    model: Model,
    level: Level | None = None,
    well: int = 0,
    *,
    dt: float = 0,
    look: float = 0,
    resolution: int = LINE_RESOLUTION,
) -> xr.Dataset:
    """First-passage time, leading eigenvalue and quasi-stationary density of one well's region.

    The region is the piece around the attractor in which `level`, a function from points (d, n)
    to values (n,), keeps its sign; without `level` it is the basin. `dt` > 0 replaces the process
    by its Euler–Maruyama scheme, and `look` > 0 tests the level only that often.
    """
    killed, check, notes = _stop(model, level, well, dt, look, resolution)
    rate, density = killed.quasi_stationary()
    grid, time = killed.generator.grid, killed.mean_time
    time_error = line_error(time, check.mean_time, resolution)
    rate_error = line_error(rate, check.quasi_stationary()[0], resolution)
    return labelled(
        {
            **axes_of(grid),
            "first_passage": ((), time, "mean time from the attractor to the line", TIME),
            "first_passage_error": ((), time_error, "its error", TIME),
            "eigenvalue": ((), rate, "leading eigenvalue of the killed process", RATE),
            "eigenvalue_error": ((), rate_error, "error of the eigenvalue", RATE),
            "density": (
                tuple(axes_of(grid)),
                grid.field(density.clip(0), outside=0),
                "quasi-stationary density",
                density_unit(grid),
            ),
        },
        well=well,
        dt=dt,
        look=look,
        resolution=resolution,
        warning=" ".join(notes),
    )


def _stop(
    model: Model, level: Level | None, well: int, dt: float, look: float, resolution: int
) -> tuple[Killed, Killed, list[str]]:
    theory.check_well(model, well)
    check_resolution(resolution)
    grids = survey_of(model).grid_pair(resolution, SHALLOW)
    level = basin_level(model, well, grids[0]) if level is None else level
    killed, check = (kill(model, g, evaluate(level, g.points), well, dt, look) for g in grids)
    notes = look_warning(model, look)
    if killed.is_absorbed:
        change = np.array(check.mean_time / killed.mean_time - 1)
        notes += disagreement("first-passage times", change, 0.02)
    else:
        notes.append("The level function has no zero where the process goes.")
    return killed, check, notes
