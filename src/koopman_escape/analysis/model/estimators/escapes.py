"""The mean time until fresh trajectories cross the learnt boundary."""

import numpy as np
import xarray as xr

from koopman_escape.analysis.model.direct.detection import detect, stored_crossings, stored_exits
from koopman_escape.analysis.model.direct.learnt import learnt_boundary
from koopman_escape.analysis.model.estimators.base import Estimator, Work, supported
from koopman_escape.doubts import Cause, Doubt
from koopman_escape.escapes.times import Crossings, Time, implied_timescale, well_times
from koopman_escape.io.netcdf import with_settings
from koopman_escape.io.stored_doubts import stored_doubts

_MOST_CENSORED = 0.05
_MOST_DISAGREEMENT = 0.15
_LEAST_CHANCE = 0.05

DISAGREES = Cause("escapes_disagree", "it disagrees with 1/|λ₂|")
TIMED_OUT = Cause("timed_out", "{share:.0%} of the trajectories timed out")
BOUNDARY_FAR_OFF = Cause(
    "boundary_far_off", "the learnt boundary is far off: nearly all crossings turn back"
)
PATHS_REACH_NO_WELL = Cause(
    "paths_reach_no_well", "paths from the boundary reach no well: one may lack a start"
)
EXIT_TIME_LOST = Cause("exit_time_lost", "the time to its boundary is lost in the time beyond it")


class Escapes(Estimator):
    name = "escapes"

    def measure(self, work: Work) -> xr.Dataset:
        return escapes_dataset(work)

    def estimate(self, dataset: xr.Dataset, work: Work) -> Time:
        crossings, model = stored_crossings(dataset), work.scales.model
        wells = len(model.starts)
        if model.point_symmetric and crossings.onward is None:
            time = crossings.plain_time
        else:
            time = implied_timescale(crossings, wells)
        time = time.flagged(*_doubts(crossings), *stored_doubts(dataset))
        for well in range(wells * (crossings.onward is not None)):
            time = time.flagged(*_doubts(crossings.of(well)))
        # The paper's protocol keeps its biases, and they are not flagged.
        if len(work.plans.estimation.lags) > 1 and disagree(time, work.time("edmd")):
            return time.flagged(DISAGREES())
        return time


def escapes_dataset(work: Work, shard: int = 0, shards: int = 1) -> xr.Dataset:
    plan = work.plans.detection
    boundary = learnt_boundary(work.dataset(plan.learnt_by))
    return with_settings(detect(plan, boundary, shard, shards, work.scales), plan.settings())


def flagged_well_times(escapes: xr.Dataset, min_events: int) -> list[tuple[Time, Time]]:
    """Each well's exit time and dwell time."""
    crossings, found = stored_crossings(escapes), []
    for well in np.unique(crossings.wells):
        own = crossings.of(well)
        doubts = *_doubts(own), *stored_doubts(escapes)
        leaving, dwell = (supported(t, min_events).flagged(*doubts) for t in well_times(own))
        if exits := stored_exits(escapes, well):
            leaving = exits.exit_time(dwell)
        if not leaving.value > 0:
            leaving = leaving.flagged(EXIT_TIME_LOST())
        found.append((leaving, dwell))
    return found


def disagree(first: Time, second: Time) -> bool:
    """By more than their errors, and than the time that a transition itself takes may explain."""
    with np.errstate(all="ignore"):
        error = np.hypot(*(np.log(np.divide(time.hi, time.value)) for time in (first, second)))
        gap = abs(np.log(np.divide(first.value, second.value)))
    return bool(gap > np.log1p(_MOST_DISAGREEMENT) + error)


def _doubts(crossings: Crossings) -> list[Doubt]:
    doubts = []
    if (censored := 1 - float(crossings.escaped.mean())) > _MOST_CENSORED:
        doubts.append(TIMED_OUT(share=censored))
    if crossings.onward is not None and crossings.escaped.any():
        if crossings.chances.sum() < _LEAST_CHANCE * crossings.escaped.sum():
            doubts.append(BOUNDARY_FAR_OFF())
        if crossings.onward.sum() < (1 - _MOST_CENSORED) * crossings.escaped.sum():
            doubts.append(PATHS_REACH_NO_WELL())
    return doubts
