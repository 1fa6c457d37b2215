"""stopped.nc: the exact killed process, and how well two levels of the learnt φ₂ stand for it."""

import numpy as np
import xarray as xr

from koopman_escape import reference
from koopman_escape.analysis.model.direct.learnt import learnt_phi2
from koopman_escape.io.netcdf import TIME, described
from koopman_escape.models.model import Model


def stopped_dataset(
    model: Model, solution: xr.Dataset, ulam: xr.Dataset, killed: xr.Dataset
) -> xr.Dataset:
    """The densities are given on the boxes of `killed`."""
    phi = learnt_phi2(ulam)
    levels = {"midway": phi, "zero": phi.rescaled(1, -float(ulam.phi2_mean))}
    basins = [reference.killed_process(model, None, well) for well in (0, 1)]
    lines = [
        [reference.killed_process(model, level, w) for w in (0, 1)] for level in levels.values()
    ]
    densities = np.array([each.density.interp(x=killed.x, y=killed.y).fillna(0) for each in basins])
    shares = [d / d.sum(axis=(1, 2), keepdims=True) for d in (densities, killed.density.values)]
    distances = [
        reference.line_distances(model, solution, level).rms.sel(line="basin_boundary")
        for level in levels.values()
    ]
    notes = {each.attrs["warning"] for each in (*basins, *lines[0], *lines[1])}
    return xr.Dataset(
        {
            "x": killed.x.variable,
            "y": killed.y.variable,
            "level": described("level", list(levels), "level of the learnt phi_2"),
            "density": described(("well", "x", "y"), densities, "quasi-stationary density"),
            "variation": described(
                "well",
                np.abs(shares[0] - shares[1]).sum(axis=(1, 2)) / 2,
                "total variation between it and the data's",
            ),
            "timescale": described("well", [-1 / b.eigenvalue for b in basins], "1/|lambda|", TIME),
            "first_passage": described(
                "well", [b.first_passage for b in basins], "mean time to the basin boundary", TIME
            ),
            "level_passage": described(
                ("level", "well"),
                [[each.first_passage for each in line] for line in lines],
                "mean time to the level's line",
                TIME,
            ),
            "level_distance": described("level", distances, "its rms distance from the boundary"),
        },
        attrs={"warning": " ".join(sorted(notes)).strip()},
    )
