"""audit.nc: the exact solver applied to the paper's settings and to the learnt zero lines."""

from typing import Any

import numpy as np
import xarray as xr

from koopman_escape import reference
from koopman_escape.dictionaries.boxes import Boxes
from koopman_escape.errors import InputError
from koopman_escape.escapes.crossings import Field
from koopman_escape.io.netcdf import described, stored_settings
from koopman_escape.models.model import Model
from koopman_escape.states.eigenfunction import Interpolant
from koopman_escape.study.spectra import learnt_phi2


def audit_dataset(
    plan: dict[str, Any], solution: xr.Dataset, paper: xr.Dataset, converged: xr.Dataset
) -> xr.Dataset:
    """`plan` is that of the paper's escapes; `paper` and `converged` hold each protocol's φ₂."""
    model, training = Model(plan["model"], **plan["parameters"]), stored_settings(paper)
    lines = {
        "paper": _phi2_if_any(paper),
        "converged": _phi2_if_any(converged),
        "exact": exact_phi2(solution),
    }
    budget = reference.error_budget(
        model,
        dt=plan["dt"] if plan["integrator"] == "euler_maruyama" else 0,
        look=plan["dt"] * plan["stride"],
        degree=training["dictionary"]["degree"],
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
