"""seeds_<integrator>.nc: a point's mean escape time with many seeds, each from its own φ₂."""

import logging
from collections.abc import Mapping
from typing import Any

import xarray as xr

from koopman_escape.analysis.model.direct.ensemble import merged
from koopman_escape.analysis.model.direct.plans import Plans
from koopman_escape.analysis.model.direct.training import train
from koopman_escape.analysis.model.estimators.base import Work
from koopman_escape.analysis.model.estimators.edmd import Edmd
from koopman_escape.analysis.model.estimators.escapes import Escapes
from koopman_escape.escapes.times import Time
from koopman_escape.io.netcdf import described, estimate_variables
from koopman_escape.simulate.scales import Scales
from koopman_escape.study.plans import Repeats

LOG = logging.getLogger(__name__)


def seeds_dataset(settings: Mapping[str, Any]) -> xr.Dataset:
    """Each time is the one that a study with that seed would report."""
    plan = Repeats.read(settings)
    scales = Scales(plan.plans.training.load())
    times = [_escape_time(plan.plans, scales, seed, plan.min_events) for seed in plan.seeds]
    flagged = [int(bool(time.flags)) for time in times]
    return xr.Dataset(
        {
            "seed": described("seed", plan.seeds, "seed of the study"),
            "flagged": described("seed", flagged, "1 if the data do not support the time"),
            **estimate_variables(
                "tau", "seed", [(time.value, time.lo, time.hi) for time in times], "mean exit time"
            ),
        }
    )


def _escape_time(plans: Plans, scales: Scales, seed: int, min_events: int) -> Time:
    runs = {"training": plans.training, "detection": plans.detection}
    plans = plans.model_copy(
        update={name: run.model_copy(update={"seed": seed}) for name, run in runs.items()}
    )
    ensemble = merged([train(plans.training, scales=scales)])
    work = Work(scales, [Edmd(), Escapes()], plans, lambda _: ensemble, min_events=min_events)
    time = work.time("escapes")
    LOG.info("seed %d gives %.6g", seed, time.value)
    return time
