"""saddle.nc and tilted.nc: the exact solver where the paper's claims go beyond its data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from koopman_escape import reference
from koopman_escape.io.netcdf import described
from koopman_escape.models.model import Model
from koopman_escape.reference.saddle_mode import real_modes_near_saddle
from koopman_escape.study.measures.audit import exact_phi2
from koopman_escape.study.plans import Limits


def saddle_dataset(settings: Mapping[str, Any]) -> xr.Dataset:
    """The real modes down to the saddle's, as the noise falls."""
    plan = Limits.read(settings)
    models = (Model(plan.model, **plan.parameters | {"alpha": alpha}) for alpha in plan.alphas)
    dataset = xr.concat([real_modes_near_saddle(m, plan.resolution) for m in models], "alpha")
    dataset["alpha"] = described("alpha", plan.alphas, "noise")
    return dataset


def tilted_dataset(settings: Mapping[str, Any]) -> xr.Dataset:
    """How far two levels of the exact φ₂ lie from the boundary between unequal wells."""
    plan = Limits.read(settings)
    model = Model("tilted_well", **plan.parameters)
    solution = reference.solve(model, reference.COARSE, 3)
    phi = exact_phi2(solution)
    levels = {"zero": phi, "midway": phi.rescaled(1, -np.mean(phi(model.attractors.T)))}
    distances = [
        reference.line_distances(model, solution, level).rms.sel(line="basin_boundary")
        for level in levels.values()
    ]
    return xr.Dataset(
        {
            "level": described("level", list(levels), "level of the exact phi_2"),
            "distance": described("level", distances, "its rms distance from the boundary"),
        },
        attrs={"warning": solution.attrs["warning"]},
    )
