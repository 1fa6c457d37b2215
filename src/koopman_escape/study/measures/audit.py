"""audit.nc: the exact solver applied to the paper's settings and to the learnt zero lines."""

from typing import Any

import numpy as np
import xarray as xr

from koopman_escape import reference
from koopman_escape.analysis.model.direct.learnt import learnt_phi2
from koopman_escape.analysis.model.direct.plans import Detection, Training
from koopman_escape.dictionaries.boxes import Boxes
from koopman_escape.errors import InputError
from koopman_escape.escapes.crossings import Field
from koopman_escape.io.netcdf import described, stored_settings
from koopman_escape.models.system import load_model
from koopman_escape.states.eigenfunction import Interpolant


def audit_dataset(
    settings: dict[str, Any], solution: xr.Dataset, paper: xr.Dataset, converged: xr.Dataset
) -> xr.Dataset:
    """`settings` are those of the paper's escapes. `paper` and `converged` hold each one's φ₂."""
    model, training = load_model(settings), Training.read(stored_settings(paper))
    plan = Detection.read(settings)
    assert training.dictionary
    lines = {
        "paper": _phi2_if_any(paper),
        "converged": _phi2_if_any(converged),
        "exact": exact_phi2(solution),
    }
    budget = reference.error_budget(
        model,
        dt=plan.dt if plan.integrator == "euler_maruyama" else 0,
        look=plan.frame,
        degree=training.dictionary.order,
        lag=float(paper.lag[0]),
        learnt=lines["paper"],
        resolution=stored_settings(solution)["resolution"],
    )
    distances = xr.concat(
        [reference.line_distances(model, solution, line or _nowhere) for line in lines.values()],
        "source",
    )
    distances["source"] = described("source", list(lines), "whose phi_2")
    return budget.merge(distances, combine_attrs="override")


def exact_phi2(solution: xr.Dataset) -> Interpolant:
    axes = solution.x.values, solution.y.values
    window = [(1.5 * axis[0] - axis[1] / 2, 1.5 * axis[-1] - axis[-2] / 2) for axis in axes]
    values = solution.koopman.sel(mode=2).values.real
    return Interpolant(Boxes(np.array(window), values.shape), values)


def _phi2_if_any(spectra: xr.Dataset) -> Field | None:
    try:
        return learnt_phi2(spectra)
    except InputError:
        return None


def _nowhere(points: np.ndarray) -> np.ndarray:
    return np.ones(points.shape[1])
