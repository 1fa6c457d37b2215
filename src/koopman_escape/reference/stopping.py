"""The process stopped at the zeros of any level function, with the error of the answer."""

import warnings

import numpy as np
import xarray as xr

from koopman_escape.asymptotics import theory
from koopman_escape.doubts import Cause, Doubt
from koopman_escape.errors import InputError
from koopman_escape.io.netcdf import RATE, TIME
from koopman_escape.models.model import Model
from koopman_escape.reference.arrival import Refined, in_target, refine
from koopman_escape.reference.datasets import Comparison, axes_of, density_unit, doubted, labelled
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
from koopman_escape.reference.terrain import Condition
from koopman_escape.reference.wells import wells_of

_PASSAGE_TIMES = Comparison("unresolved_first_passage", "first-passage times", 0.02)
_KILLED_RATES = Comparison("unresolved_killed_rate", "rates of the killed process", 0.02)
_NO_ZERO = Cause("level_without_zero", "The level function has no zero where the process goes.")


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

    A model's `target` takes the place of the basin boundary.
    The arguments are those of `killed_process`. What would be in its `warning` is issued as a
    RuntimeWarning. The time is infinite if the process cannot reach a zero.
    """
    if model.target is None:
        killed, _, doubts = _stop(model, level, well, dt, look, resolution)
        time = killed.mean_time
    else:
        escape, doubts = _stop_with_target(model, level, well, dt, look, resolution)
        time = escape.time_and_error[0]
    if doubts:
        warnings.warn(" ".join(doubts), RuntimeWarning, stacklevel=2)
    return time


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

    A model's `target` always kills, so without `level` the region is all that lies outside it.
    """
    if model.target is None:
        killed, check, doubts = _stop(model, level, well, dt, look, resolution)
        rate, density = killed.quasi_stationary()
        grid, time = killed.generator.grid, killed.mean_time
        axes, density = list(grid.axes), grid.field(density.clip(0), outside=0)
        time_error = float(line_error(time, check.mean_time, resolution))
        rate_error = float(line_error(rate, check.quasi_stationary()[0], resolution))
    else:
        escape, doubts = _stop_with_target(model, level, well, dt, look, resolution)
        (time, time_error), (rate, rate_error) = escape.time_and_error, escape.eigenvalue_and_error
        doubts = doubts or _KILLED_RATES(rate_error / rate)
        axes, density = escape.fine.axes_and_density()
    return labelled(
        {
            **axes_of(axes),
            "first_passage": ((), time, "mean time from the attractor to the line", TIME),
            "first_passage_error": ((), time_error, "its error", TIME),
            "eigenvalue": ((), rate, "leading eigenvalue of the killed process", RATE),
            "eigenvalue_error": ((), rate_error, "error of the eigenvalue", RATE),
            "density": (
                tuple(axes_of(axes)),
                density,
                "quasi-stationary density",
                density_unit(axes),
            ),
        },
        well=well,
        dt=dt,
        look=look,
        resolution=resolution,
        **doubted(doubts),
    )


def _stop(
    model: Model, level: Level | None, well: int, dt: float, look: float, resolution: int
) -> tuple[Killed, Killed, list[Doubt]]:
    theory.check_well(model, well)
    check_resolution(resolution)
    grids = survey_of(model).grid_pair(resolution, SHALLOW)
    level = basin_level(model, well, grids[0]) if level is None else level
    killed, check = (kill(model, g, evaluate(level, g.points), well, dt, look) for g in grids)
    doubts = look_warning(model, look)
    if killed.is_absorbed:
        change = np.array(check.mean_time / killed.mean_time - 1)
        doubts += _PASSAGE_TIMES(change)
    else:
        doubts.append(_NO_ZERO())
    return killed, check, doubts


def _stop_with_target(
    model: Model, level: Level | None, well: int, dt: float, look: float, resolution: int
) -> tuple[Refined, list[Doubt]]:
    """The process until its target, or until a zero of `level` if that comes first."""
    theory.check_well(model, well)
    check_resolution(resolution)
    if look != 0:
        raise InputError(
            f"`look` moves a level's line outward, which the `target` of {model.name} does not "
            "allow. Use look=0."
        )
    stops = in_target(model) if level is None else _target_or_zero(model, level, well)
    escape = refine(model, resolution, well, stops=stops, dt=dt)
    return escape, escape.wall_doubts + _PASSAGE_TIMES(escape.relative_error)


def _target_or_zero(model: Model, level: Level, well: int) -> Condition:
    side = np.sign(evaluate(level, wells_of(model)[well].point[:, None])[0])
    if not abs(side) == 1:
        raise InputError(
            f"The level function is zero or not known at attractor {well}. "
            "Give one whose zero line keeps clear of the attractors."
        )
    return lambda states: in_target(model)(states) | (side * evaluate(level, states) <= 0)
