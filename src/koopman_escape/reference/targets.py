"""What `solve` returns for a model with a target: the process that is killed on reaching it."""

from dataclasses import replace

import numpy as np
import xarray as xr

from koopman_escape.io.netcdf import RATE, TIME
from koopman_escape.models.model import Model
from koopman_escape.reference.arrival import Arrival, Refined, refine
from koopman_escape.reference.datasets import Comparison, axes_of, density_unit, doubted, labelled
from koopman_escape.reference.switching import FIELD_TOLERANCE
from koopman_escape.reference.wells import core_levels

_TARGET_TIMES = Comparison(
    "unresolved_target_time",
    "times to the target",
    1e-2,
    "raise the resolution, and check that the noise can carry the process into the target",
)
_UNSURE = " The first mode and `density` are NaN too, as the grids do not agree on the eigenvalue."
_NOTE = (
    "The target kills the process, so `density` is quasi-stationary and the first mode decays. "
    "Faster modes are not computed, and are NaN. So is `first_passage`, as the target takes the "
    "place of the basin's boundary."
)


def solve_to_target(model: Model, resolution: int, count: int) -> xr.Dataset:
    """The dataset of `solve`, in which `tau` is the mean time from well 0 to the target."""
    wells = len(model.starts)
    escape = refine(model, resolution)
    tau, tau_error = escape.time_and_error
    dwells = np.array([(tau, tau_error)])
    if wells > 1:
        stays = (refine(model, resolution, well, cores=True) for well in range(wells))
        dwells = np.array([stay.time_and_error for stay in stays])
    rate, rate_error = escape.eigenvalue_and_error
    doubts = _TARGET_TIMES(np.append(dwells[:, 1] / dwells[:, 0], tau_error / tau))
    # The times do not rest on the eigenvalue, so it is withheld and not warned of.
    is_sure = abs(rate_error / rate) <= max(_TARGET_TIMES.tolerance, 2 * escape.relative_error)

    def first_of_modes(value: float | np.ndarray) -> np.ndarray:
        values = np.full((count, *np.shape(value)), np.nan * (1 + 1j))
        values[0] = value if is_sure else values[0]
        return values

    axes, density = escape.fine.axes_and_density()
    density = density if is_sure else density * np.nan
    mode = escape.fine.generator.grid.field(escape.fine.slowest_mode[1])
    chances, unknown = _committors(escape), np.full(wells, np.nan)
    space, per_area = tuple(axes_of(axes)), density_unit(axes)
    return labelled(
        {
            **axes_of(axes),
            "mode": ("mode", np.arange(1, count + 1), "mode number", "1"),
            "well": ("well", np.arange(wells), "well number", "1"),
            "eigenvalue": ("mode", first_of_modes(rate), "eigenvalue of the killed process", RATE),
            "eigenvalue_error": ("mode", first_of_modes(rate_error).real, "its error", RATE),
            "tau": ((), tau, "mean time from the first well to the target", TIME),
            "tau_error": ((), tau_error, "error of tau", TIME),
            "koopman": (("mode", *space), first_of_modes(mode), "Koopman mode", "1"),
            "fokker_planck": (("mode", *space), first_of_modes(density), "density mode", per_area),
            "density": (space, density, "quasi-stationary density", per_area),
            "committor": (("well", *space), chances[:-1], "chance to get here first", "1"),
            "target_committor": (space, chances[-1], "chance to reach the target first", "1"),
            "first_passage": ("well", unknown, "mean time to the basin boundary", TIME),
            "first_passage_error": ("well", unknown, "error of first_passage", TIME),
            "dwell_time": ("well", dwells[:, 0], "mean time to the target or another core", TIME),
            "dwell_time_error": ("well", dwells[:, 1], "error of dwell_time", TIME),
        },
        resolution=resolution,
        **doubted(escape.wall_doubts + doubts),
        note=_NOTE + ("" if is_sure else _UNSURE),
    )


def _committors(escape: Refined) -> np.ndarray:
    """Fields (wells + 1, ...) of the chance to come first to each core, and to the target."""
    fine, check = (_first_arrivals(each) for each in (escape.fine, escape.check))
    region = escape.fine.region
    rough = [escape.check.region.interpolate(chance, region.points) for chance in check]
    differs = np.abs(fine - rough).max(axis=0) > FIELD_TOLERANCE
    return region.field(np.where(differs, np.nan, fine.clip(0, 1)))


def _first_arrivals(arrival: Arrival) -> np.ndarray:
    """Those chances (wells + 1, n) at all nodes of the region, in the cores and target too."""

    def in_cores(states: np.ndarray, margin: float = 0) -> np.ndarray:
        return core_levels(arrival.model, states) < margin

    def outcomes(exits: np.ndarray) -> np.ndarray:
        # An exit lies on a boundary, and rounding may put it on either side.
        cores = in_cores(exits, margin=1e-3)
        return np.vstack([cores, ~cores.any(axis=0)])

    ended = replace(arrival, stops=lambda x: arrival.stops(x) | in_cores(x).any(axis=0), well=None)
    states = arrival.chart.states(arrival.region.points)
    arrived = arrival.stops(states)
    chances = np.vstack([in_cores(states) & ~arrived, arrived]).astype(float)
    chances[:, ended.generator.grid.inside[arrival.region.inside]] = ended.chances(outcomes)
    return chances
