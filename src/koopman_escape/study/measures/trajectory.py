"""trajectory.nc: one fresh member seen through the learnt φ₂."""

from typing import Any

import numpy as np
import xarray as xr

from koopman_escape.io.netcdf import TIME, described
from koopman_escape.simulate.swarm import Swarm
from koopman_escape.study.dictionary_file import stored_dictionary
from koopman_escape.study.members import Members

_FRAMES, _STAYS = 4096, 8


def trajectory_dataset(plan: dict[str, Any], edmd: xr.Dataset) -> xr.Dataset:
    """`plan` is the training run's. The member runs for about eight stays."""
    members = Members(plan)
    stride = max(round(_STAYS * plan["expected_frames"] * plan["stride"] / _FRAMES), 1)
    swarm = Swarm(members.stepper, members.model.attractors[:1].T, [members.seed("trajectory")])
    states = swarm.run(_FRAMES, stride)[:, :, 0].astype(float)
    both = np.transpose([edmd.koopman.values[:, 1].real, edmd.phi2_coefficients.values])
    raw, normalised = stored_dictionary(edmd).expand(both, states)
    raw *= np.sign(np.corrcoef(raw, normalised)[0, 1])
    times = np.arange(1, _FRAMES + 1) * stride * plan["dt"]
    return xr.Dataset(
        {
            "time": described("time", times, "time", TIME),
            "state": described(("variable", "time"), states, "state"),
            "eigenfunction": described("time", raw, "phi_2 with mean square 1"),
            "phi2": described("time", normalised, "phi_2, -1 and +1 in the wells"),
        }
    )
