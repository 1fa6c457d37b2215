"""The generator of a model of one or two variables, solved on grids of several sizes."""

from dataclasses import replace

import numpy as np
import xarray as xr

from koopman_escape.doubts import Cause
from koopman_escape.errors import InputError, Remarks
from koopman_escape.io.netcdf import RATE, TIME
from koopman_escape.models.model import Model
from koopman_escape.reference import weak
from koopman_escape.reference.datasets import Comparison, axes_of, density_unit, doubted, labelled
from koopman_escape.reference.domain import Survey, check_resolution
from koopman_escape.reference.generator import Generator, discretise
from koopman_escape.reference.modes import Modes, leading_modes, transfer, unit_scale
from koopman_escape.reference.switching import REACH, Switching, Times, solve_directly
from koopman_escape.reference.targets import solve_to_target

RESOLUTION = 90
COARSE = 52
_TOLERANCE = 1e-2  # of all but the slow rates
_SLOW_RATES = Comparison("unresolved_slow_rates", "slow rates", 2e-3)
_FAST_RATES = Comparison("unresolved_fast_modes", "fast eigenvalues", _TOLERANCE)
_EXIT_TIMES = Comparison("unresolved_first_passage", "first-passage times", _TOLERANCE)
_NOT_CONVERGED = Cause(
    "spectrum_not_converged",
    "The spectrum did not converge: raise the resolution or lower `count`.",
)
_NO_SWITCHING_MODE = Cause(
    "no_switching_mode", "No mode of its own marks the switching: check `starts`, or raise `count`."
)
_FAST_EDGE_ERROR = 1e-4  # what the grid's edge may add to a fast eigenvalue unseen by the second
_FAST_DEPTH = 6.0  # faster Koopman modes grow outward, and feel the grid's edge beyond this
_UNKNOWN = np.nan * (1 + 1j)


def solve(model: Model, resolution: int = RESOLUTION, count: int = 16) -> xr.Dataset:
    """The leading modes, stationary density, committors, and each well's exit and dwell time.

    The grid has about `resolution`² nodes in the plane; at weak noise it is refined until the rates
    settle. `count` modes are returned, one more if that completes a conjugate pair. Every `*_error`
    rests on the change on a second grid, and the attribute `warning` is empty unless one is too
    large; `warning_codes` has its codes. The attribute `note` says why a value is NaN.

    With a `target`, `tau` is the mean time to it from the first well, and the density and the first
    mode are those of the process that is killed there. docs/reference.md has the conventions.

    >>> from koopman_escape import Model
    >>> line = Model.from_functions(drift=lambda x, p: x - x**3, noise=0.1, starts=[-1, 1])
    >>> f"{solve(line, count=3).tau.item():.3e}"
    '1.161e+22'
    """
    wells = len(model.starts)
    if not wells < count <= 60:
        raise InputError(f"`count` is {count}. Ask for {wells + 1} to 60 modes.")
    check_resolution(resolution)
    if model.target is not None:
        return solve_to_target(model, resolution, count)
    is_weak = weak.is_weak(model)
    survey = weak.fitting_survey(model)
    grid = survey.make_grid(resolution)
    rough_grid = survey.make_grid(max(resolution // 2, min(resolution * 3 // 4, 40)))
    rough = leading_modes(survey, discretise(model, rough_grid, reach=5), count)
    generator = discretise(model, grid, REACH)
    route = _between_deep_wells if is_weak else solve_directly
    slow = route(survey, generator, rough, resolution)
    fast, fast_errors = _fast_modes(generator, rough, len(slow.modes.values))

    remarks, doubts = Remarks(), survey.wall_warning()
    doubts += _SLOW_RATES(slow.relative_error)
    if slow.modes.values[1].real >= 0 or not (rough.converged or is_weak):
        doubts.append(_NOT_CONVERGED())
    if len(slow.modes.values) > wells:
        doubts.append(_NO_SWITCHING_MODE())
    if np.isnan(slow.exit_times.values).any():
        remarks.note("`first_passage` is NaN for a well whose basin's boundary was not found.")
    dwell_times = _vouched_for(slow.dwell_times, "dwell_time", remarks)
    exit_times, relative = slow.exit_times, fast_errors / np.abs(fast.values)
    # Deep wells leave `tau` sound where the rest is not, so the rest is withheld and not warned of.
    doubtful = np.logical_or.accumulate(~(relative <= _TOLERANCE) | (not rough.converged)) & is_weak
    if is_weak:
        exit_times = _vouched_for(exit_times, "first_passage", remarks)
        if doubtful.any():
            remarks.note("Fast modes that the grid does not resolve at this noise are NaN.")
    else:
        known = exit_times.relative_errors[~np.isnan(exit_times.values)]
        doubts += _FAST_RATES(relative) + _EXIT_TIMES(known)

    values = np.concatenate([[0], slow.modes.values[1:], np.where(doubtful, _UNKNOWN, fast.values)])
    errors = np.concatenate([[0], slow.errors[1:], np.where(doubtful, np.nan, fast_errors)])
    right, left = _normalised(survey, slow, fast)
    right[np.isnan(values)] = left[np.isnan(values)] = _UNKNOWN
    koopman, densities = grid.field(right, _UNKNOWN), grid.field(left, 0)
    chances = np.where(slow.trusted, slow.committors.clip(0, 1), np.nan)
    space, per_area = tuple(axes_of(grid.axes)), density_unit(grid.axes)
    gap = np.abs(values[1].real)
    return labelled(
        {
            **axes_of(grid.axes),
            "mode": ("mode", np.arange(1, len(values) + 1), "mode number", "1"),
            "well": ("well", np.arange(wells), "well number", "1"),
            "eigenvalue": ("mode", values, "eigenvalue", RATE),
            "eigenvalue_error": ("mode", errors, "error of the eigenvalue", RATE),
            "tau": ((), 1 / gap, "slowest time scale, 1/|Re λ₂|", TIME),
            "tau_error": ((), errors[1] / gap / gap, "error of tau", TIME),
            "koopman": (("mode", *space), koopman, "Koopman mode", "1"),
            "fokker_planck": (("mode", *space), densities, "density mode", per_area),
            "density": (space, densities[0].real.clip(0), "stationary density", per_area),
            "committor": (("well", *space), grid.field(chances), "chance to get here first", "1"),
            "first_passage": ("well", exit_times.values, "mean time to the basin boundary", TIME),
            "first_passage_error": ("well", exit_times.errors, "error of first_passage", TIME),
            "dwell_time": ("well", dwell_times.values, "mean time to another well's core", TIME),
            "dwell_time_error": ("well", dwell_times.errors, "error of dwell_time", TIME),
        },
        resolution=resolution,
        **doubted(doubts),
        note=" ".join(remarks.notes),
    )


def _between_deep_wells(
    survey: Survey, generator: Generator, rough: Modes, resolution: int
) -> Switching:
    """The fluxes' answer. Beside a shallow well, which they do not suit, the better of the two."""
    fluxes = weak.solve_by_fluxes(survey.model, generator.grid, resolution)
    if fluxes.relative_error < 2 * weak.TOLERANCE or survey.barriers.min() > weak.DEEP:
        return fluxes
    direct = solve_directly(survey, generator, rough, resolution)

    def better(first: Times, second: Times) -> Times:
        return Times(*np.where(second.relative_errors < first.relative_errors, second, first))

    return replace(
        direct if direct.relative_error < fluxes.relative_error else fluxes,
        exit_times=better(fluxes.exit_times, direct.exit_times),
        dwell_times=better(fluxes.dwell_times, direct.dwell_times),
    )


def _fast_modes(generator: Generator, rough: Modes, slow: int) -> tuple[Modes, np.ndarray]:
    """The modes of `rough` after the first `slow`, on the generator's grid, and their errors."""
    rough = rough[np.arange(slow, len(rough.values))]
    if not len(rough.values):
        nothing = np.zeros((0, generator.grid.points.shape[1]))
        return Modes(generator.grid, rough.values, nothing, nothing, True), np.zeros(0)
    fast = transfer(rough, generator)
    change = np.abs(fast.values[:, None] - rough.values).min(axis=1)
    return fast, change + _FAST_EDGE_ERROR * np.abs(fast.values)


def _vouched_for(times: Times, name: str, remarks: Remarks) -> Times:
    """The times, with NaN for those whose error is too large."""
    doubtful = ~(times.relative_errors <= _TOLERANCE) & ~np.isnan(times.values)
    if doubtful.any():
        remarks.note(f"`{name}` is NaN where its error would be above {100 * _TOLERANCE:g} %.")
    return Times(*np.where(doubtful, np.nan, times))


def _normalised(survey: Survey, slow: Switching, fast: Modes) -> tuple[np.ndarray, np.ndarray]:
    """Koopman modes φ and density modes ρ, both (mode, n), with ∫ ρ_k φ_k = 1."""
    modes, count = slow.modes, len(slow.modes.values)
    scales = [modes.scale(survey.wells, index) for index in range(count)]
    scales += [unit_scale(mode, modes.mass) for mode in fast.right]
    factors = np.array(scales, dtype=complex)[:, None]
    right = np.concatenate([modes.right, fast.right]) / factors
    left = np.concatenate([modes.left, fast.left]) * factors / modes.grid.spacing.prod()
    right[0] = 1
    right[1:count, ~slow.trusted] = _UNKNOWN
    right[count:, survey.rarity(modes.grid) > _FAST_DEPTH] = _UNKNOWN
    return right, left
