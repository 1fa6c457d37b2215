"""1/|λ₂| from the generator, solved without sampling. The study has a rule of its own for it."""

import xarray as xr

from koopman_escape.analysis.model.estimators.base import Estimator, Work
from koopman_escape.escapes.times import Time
from koopman_escape.io.stored_doubts import stored_doubts
from koopman_escape.models.model import Model
from koopman_escape.reference import unsolvable


class Exact(Estimator):
    name, source = "reference", "solver"

    def lacking(self, model: Model) -> str:
        return "" if model.reduces_to else unsolvable(model)

    def estimate(self, dataset: xr.Dataset, work: Work) -> Time:
        return exact_time(dataset)


def exact_time(solution: xr.Dataset) -> Time:
    tau, error = float(solution.tau), float(solution.tau_error)
    return Time(tau, tau - error, tau + error).flagged(*stored_doubts(solution))
