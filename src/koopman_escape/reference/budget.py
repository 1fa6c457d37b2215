"""From the asymptotic law to what a simulation measures, one change at a time."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from koopman_escape.asymptotics import theory
from koopman_escape.asymptotics.paths import require_plane
from koopman_escape.doubts import Cause
from koopman_escape.errors import InputError
from koopman_escape.io.netcdf import TIME
from koopman_escape.models.model import Model
from koopman_escape.reference.datasets import Comparison, doubted, labelled
from koopman_escape.reference.domain import check_resolution, survey_of
from koopman_escape.reference.generator import discretise
from koopman_escape.reference.grid import Grid
from koopman_escape.reference.levels import Level, basin_level, evaluate
from koopman_escape.reference.modes import Modes, leading_modes, slow_modes
from koopman_escape.reference.passage import LINE_RESOLUTION, SHALLOW, Killed, kill, look_warning
from koopman_escape.reference.projection import project_on_polynomials
from koopman_escape.reference.switching import distinct_wells
from koopman_escape.reference.wells import require_no_target

_TOLERANCE = 0.03  # the second grid's error is several times the first's
_RUNG_TIMES = Comparison("unresolved_rung", "times of rung {rung}", _TOLERANCE)
_EDMD_TIMES = Comparison("unresolved_edmd_time", "EDMD times", _TOLERANCE)
_SAME_SIGN = Cause(
    "mode_keeps_sign", "The {rung} φ₂ does not have opposite signs at the two attractors."
)


@dataclass(frozen=True)
class _Ladders:
    escapes: dict[str, float]
    edmd: dict[str, float]
    exit_distance: float
    avoiding_share: float


def error_budget(
    model: Model,
    *,
    dt: float,
    look: float,
    degree: int,
    lag: float,
    learnt: Level | None = None,
    resolution: int = LINE_RESOLUTION,
) -> xr.Dataset:
    """Two ladders of times for a model with two wells. Each rung adds one change to the last.

    `escape_time` along `rung`, as means over starts at both attractors:

        law             Eyring–Kramers; NaN for a model without that formula
        exact           1/|λ₂|
        zero_line       the mean time to the zero of the exact φ₂
        basin_boundary  … to the basin boundary
        time_step       … under Euler–Maruyama with step `dt`
        looking         … looking every `look` time units
        dictionary      … to the first zero of infinite-data EDMD's φ₂, of `degree` at `lag`
        learnt          … to the first zero of `learnt`, from points (2, n) to values (n,)

    `edmd_time` along `edmd_rung` is 1/|λ₂| for law, exact, time_step and dictionary.
    The `*_error` are changes on a second grid, and the attribute `warning` says what is doubtful.
    """
    require_plane(model)
    require_no_target(model, "The error budget")
    if any(model.periods):
        raise InputError("The error budget's polynomials do not suit angles. Leave it out.")
    if len(model.starts) != 2:
        raise InputError(f"The error budget needs two wells, not {len(model.starts)}.")
    if look < dt:
        raise InputError(f"A look every {look} is more often than a step of {dt}. Use look ≥ dt.")
    check_resolution(resolution)
    survey = survey_of(model)
    mode_grids = survey.grid_pair(max(0.72 * resolution, min(resolution, 56)))
    grids = survey.grid_pair(resolution, SHALLOW)
    rough = leading_modes(survey, discretise(model, survey.make_grid(36), reach=5), 2)
    # Mirror images need one solution only, on every line that shares the symmetry.
    basins = {well: basin_level(model, well, grids[0]) for well in distinct_wells(model)}
    fine, check = (
        _climb(model, mode_grid, grid, rough, basins, dt, look, degree, lag, learnt)
        for mode_grid, grid in zip(mode_grids, grids, strict=True)
    )

    has_law = not theory.lawless(model)
    law = np.mean([theory.escape_time(model, well) for well in (0, 1)]) if has_law else np.nan
    escapes, escapes_check, edmd, edmd_check = (
        np.array([law, *ladder.values()])
        for ladder in (fine.escapes, check.escapes, fine.edmd, check.edmd)
    )
    rungs, edmd_rungs = ["law", *fine.escapes], ["law", *fine.edmd]
    notes = look_warning(model, look)
    for rung, time in fine.escapes.items():
        if np.isnan(time):
            notes.append(_SAME_SIGN(rung=rung))
        else:
            change = np.array(check.escapes[rung] / time - 1)
            notes += _RUNG_TIMES(change, rung=rung)
    notes += _EDMD_TIMES(edmd_check[1:] / edmd[1:] - 1)
    return labelled(
        {
            "rung": ("rung", rungs, "last change made", "1"),
            "edmd_rung": ("edmd_rung", edmd_rungs, "last change made", "1"),
            "escape_time": ("rung", escapes, "mean escape time", TIME),
            "escape_time_error": ("rung", abs(escapes - escapes_check), "its error", TIME),
            "edmd_time": ("edmd_rung", edmd, "1/|λ₂|", TIME),
            "edmd_time_error": ("edmd_rung", abs(edmd - edmd_check), "its error", TIME),
            "exit_distance": ((), fine.exit_distance, "rms distance of exits from the saddle", "1"),
            "avoiding_share": ((), fine.avoiding_share, "share of exits far from the saddle", "1"),
        },
        dt=dt,
        look=look,
        degree=degree,
        lag=lag,
        resolution=resolution,
        **doubted(notes),
    )


def _climb(
    model: Model,
    mode_grid: Grid,
    grid: Grid,
    rough: Modes,
    basins: dict[int, Level],
    dt: float,
    look: float,
    degree: int,
    lag: float,
    learnt: Level | None,
) -> _Ladders:
    exact = slow_modes(model, discretise(model, mode_grid, reach=5), rough)
    stepping = discretise(model, mode_grid, reach=5, dt=dt)
    stepped = slow_modes(model, stepping, exact)
    projected_rate, projected_mode = project_on_polynomials(stepping, stepped, degree, lag)
    modes = np.array([exact.right[1].real, projected_mode])
    exact_level, projected_level = mode_grid.resample(modes, grid.points)
    sides = {well: level(grid.points) for well, level in basins.items()}

    def to_zero(level: np.ndarray, wells: list[int], dt: float, look: float) -> float:
        if not grid.interpolate(level, model.attractors.T).prod() < 0:
            return np.nan
        return float(np.mean([kill(model, grid, level, w, dt, look).mean_time for w in wells]))

    def to_boundary(dt: float, look: float) -> float:
        times = [kill(model, grid, sides[well], well, dt, look).mean_time for well in sides]
        return float(np.mean(times))

    exact_time, *exits = np.mean([_exits(model, kill(model, grid, sides[w], w)) for w in sides], 0)
    escapes = {
        "exact": -1 / exact.values[1].real,
        "zero_line": to_zero(exact_level, list(sides), 0, 0),
        "basin_boundary": exact_time,
        "time_step": to_boundary(dt, 0),
        "looking": to_boundary(dt, look),
        "dictionary": to_zero(projected_level, list(sides), dt, look),
    }
    if learnt is not None:
        escapes["learnt"] = to_zero(evaluate(learnt, grid.points), [0, 1], dt, look)
    edmd = {
        "exact": escapes["exact"],
        "time_step": -1 / stepped.values[1].real,
        "dictionary": -1 / projected_rate,
    }
    return _Ladders(escapes, edmd, float(np.sqrt(max(exits[0], 0))), float(np.clip(exits[1], 0, 1)))


def _exits(model: Model, killed: Killed) -> tuple[float, float, float]:
    """Mean time, mean squared distance of exits from the nearest saddle, and the share far away.

    Far is more than half the distance from the attractor to that saddle.
    """
    saddles = np.array([saddle.point for saddle in theory.saddles(model)])
    distances = np.linalg.norm(killed.generator.exit_points - saddles[..., None], axis=1)
    radii = np.linalg.norm(saddles - killed.start, axis=1) / 2
    far = (distances > radii[:, None]).all(axis=0)
    return killed.mean_time, killed.exit_mean(distances.min(axis=0) ** 2), killed.exit_mean(far)
