"""trajectory.nc: one fresh member seen through the learnt φ₂."""

from typing import Any

import numpy as np
import xarray as xr

from koopman_escape.analysis.model.direct.plans import Training
from koopman_escape.dictionaries.choice import stored_dictionary
from koopman_escape.io.netcdf import TIME, described
from koopman_escape.simulate.simulator import Simulator
from koopman_escape.simulate.swarm import Swarm

_FRAMES, _STAYS = 4096, 8


def trajectory_dataset(settings: dict[str, Any], edmd: xr.Dataset) -> xr.Dataset:
    """`settings` are the training run's. The member runs for about eight stays."""
    plan, dictionary = Training.read(settings), stored_dictionary(edmd)
    assert dictionary
    simulator = Simulator(plan)
    stride = max(round(_STAYS * plan.expected_frames * plan.stride / _FRAMES), 1)
    swarm = Swarm(
        simulator.propagator, simulator.scales.centres[:1].T, [simulator.seed("trajectory")]
    )
    states = swarm.run(_FRAMES, stride)[:, :, 0].astype(float)
    both = np.transpose([edmd.koopman.values[:, 1].real, edmd.phi2_coefficients.values])
    raw, normalised = dictionary.expand(both, states)
    raw *= np.sign(np.corrcoef(raw, normalised)[0, 1])
    times = np.arange(1, _FRAMES + 1) * stride * plan.dt
    return xr.Dataset(
        {
            "time": described("time", times, "time", TIME),
            "state": described(("variable", "time"), states, "state"),
            "eigenfunction": described("time", raw, "phi_2 with mean square 1"),
            "phi2": described("time", normalised, "phi_2, -1 and +1 in the wells"),
        }
    )
