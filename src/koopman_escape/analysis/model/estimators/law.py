"""The Eyring–Kramers law."""

import numpy as np
import xarray as xr

from koopman_escape.analysis.model.estimators.base import Estimator, Work
from koopman_escape.asymptotics import theory
from koopman_escape.errors import InputError
from koopman_escape.escapes.times import Time, harmonic
from koopman_escape.models.model import Model


class Law(Estimator):
    name, source = "theory", "formula"

    def lacking(self, model: Model) -> str:
        return theory.lawless(model)

    def estimate(self, dataset: xr.Dataset, work: Work) -> Time:
        model = work.scales.model
        try:
            times = [theory.escape_time(model, well) for well in (0, 1)]
        except InputError as error:
            return Time(np.nan, 0.0, np.inf).flagged(str(error))
        return harmonic([Time(time, time, time) for time in times]).flagged(
            *theory.violations(model)
        )
