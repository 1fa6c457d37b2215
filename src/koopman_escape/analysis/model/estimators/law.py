"""The Eyring–Kramers law."""

import numpy as np
import xarray as xr

from koopman_escape.analysis.model.estimators.base import Estimator, Work
from koopman_escape.asymptotics import theory
from koopman_escape.doubts import Cause
from koopman_escape.errors import InputError
from koopman_escape.escapes.times import Time, harmonic
from koopman_escape.models.model import Model

LAW_FAILS = Cause("law_does_not_hold", "{reason}")


class Law(Estimator):
    name, source = "theory", "formula"

    def lacking(self, model: Model) -> str:
        return theory.lawless(model)

    def estimate(self, dataset: xr.Dataset, work: Work) -> Time:
        return law_time(work.scales.model)


def law_time(model: Model) -> Time:
    try:
        times = [theory.escape_time(model, well) for well in (0, 1)]
    except InputError as error:
        return Time(np.nan, 0.0, np.inf).flagged(LAW_FAILS(reason=str(error)))
    doubts = [LAW_FAILS(reason=reason) for reason in theory.violations(model)]
    return harmonic([Time(time, time, time) for time in times]).flagged(*doubts)
