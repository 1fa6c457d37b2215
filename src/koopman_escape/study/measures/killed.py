"""killed.nc: each well's own escape time and quasi-stationary density, from data alone."""

import numpy as np
import xarray as xr
from scipy import sparse

from koopman_escape.analysis.model.direct.detection import stored_crossings
from koopman_escape.analysis.model.direct.learnt import axis_variables
from koopman_escape.analysis.model.direct.plans import Detection
from koopman_escape.dictionaries.boxes import Boxes
from koopman_escape.escapes.killed import killed_mode
from koopman_escape.io.netcdf import described, estimate_variables, stored_settings


def killed_dataset(escapes: xr.Dataset) -> xr.Dataset:
    """From an escapes.nc that holds the counts of the stopped trajectories."""
    plan, crossings = Detection.read(stored_settings(escapes)), stored_crossings(escapes)
    assert plan.boxes and plan.stopped_lag
    boxes = Boxes(np.array(plan.window), plan.boxes)
    states, lag = boxes.size + 1, plan.stopped_lag * plan.dt
    (wells, origins), targets = (
        np.divmod(escapes.origin.values, states),
        escapes.target.values % states,
    )
    groups, counts = escapes.entry_group.values, escapes["count"].values

    def table(chosen: np.ndarray) -> sparse.csr_array:
        entries = counts[chosen], (origins[chosen], targets[chosen])
        return sparse.csr_array(entries, shape=(states, states))

    times, shares = zip(
        *(
            killed_mode([table((wells == well) & (groups == g)) for g in np.unique(groups)], lag)
            for well in (0, 1)
        ),
        strict=True,
    )
    densities = np.reshape(shares, (2, *boxes.shape)) / boxes.widths.prod()
    means = [crossings.of(well).plain_time.interval for well in (0, 1)]
    events = [int(escapes.escaped[escapes.well == well].sum()) for well in (0, 1)]
    return xr.Dataset(
        {
            **axis_variables(boxes),
            "density": described(("well", "x", "y"), densities, "quasi-stationary density"),
            "events": described("well", events, "escapes"),
            **estimate_variables("timescale", "well", times, "1/|lambda| of the killed process"),
            **estimate_variables("mean_time", "well", means, "mean escape time"),
        }
    )
