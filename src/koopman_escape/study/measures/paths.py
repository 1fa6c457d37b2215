"""paths.nc: the fixed points, curves and prefactors of the weak-noise limit in the plane."""

import numpy as np
import xarray as xr

from koopman_escape import reference
from koopman_escape.asymptotics import theory
from koopman_escape.io.netcdf import TIME, described
from koopman_escape.models.model import Model


def paths_dataset(model: Model) -> xr.Dataset:
    """The pieces of a curve are separated by NaN. Instantons and prefactors need a potential."""
    wells = range(len(model.starts))
    curves = {
        "boundary": [reference.basin_boundary(model)],
        "relaxation": [reference.relaxation_path(model, well) for well in wells],
    }
    variables = {
        "attractors": described(("variable", "well"), model.attractors.T, "stable fixed points"),
        "saddle": described("variable", theory.saddle(model), "lowest saddle of the first well"),
    }
    if model.has_potential:
        curves["instanton"] = [reference.instanton(model, well) for well in wells]
        for name, formula, meaning, units in (
            ("barrier", theory.barrier, "height of the barrier", "1"),
            ("prefactor", theory.prefactor, "Z without the divergence of R", TIME),
            ("full_prefactor", reference.full_prefactor, "Z of Bouchet and Reygner", TIME),
        ):
            variables[name] = described("well", [formula(model, w) for w in wells], meaning, units)
    for name, pieces in curves.items():
        line = np.hstack([part for piece in pieces for part in (piece, np.full((2, 1), np.nan))])
        variables[name] = described(("variable", f"{name}_point"), line, f"points of the {name}")
    return xr.Dataset(variables)
