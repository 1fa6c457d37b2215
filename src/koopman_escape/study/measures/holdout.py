"""holdout.nc: the learnt φ₂ on fresh samples, beside the basins that they truly lie in."""

from typing import Any

import numpy as np
import xarray as xr

from koopman_escape.asymptotics import theory
from koopman_escape.escapes.crossings import Field
from koopman_escape.io.netcdf import described
from koopman_escape.simulate.scales import Scales
from koopman_escape.simulate.swarm import Swarm
from koopman_escape.study.members import Members

_MEMBERS, _FRAMES, _RELAXATIONS_APART = 64, 256, 10


def holdout_dataset(plan: dict[str, Any], phi: Field) -> xr.Dataset:
    """`plan` is the training run's. A sample's basin is where it flows to without noise."""
    members = Members(plan)
    model = members.model
    starts = model.attractors[np.arange(_MEMBERS) % 2].T
    stride = round(_RELAXATIONS_APART * Scales(model).relaxation_time / plan["dt"])
    swarm = Swarm(members.stepper, starts, members.seed("holdout").spawn(_MEMBERS))
    states = swarm.run(_FRAMES, stride).reshape(model.dimension, -1).astype(float)
    seen, basins = model.observe(states), theory.destination(model, states)
    values = phi(seen)
    separations = np.abs(seen[:, basins == 1].mean(axis=1) - seen[:, basins == 0].mean(axis=1))
    return xr.Dataset(
        {
            "phi2": described("sample", values, "learnt phi_2"),
            "basin": described("sample", basins, "true basin"),
            "hidden": described("sample", states[0], "first variable of the state"),
            "seen": described(
                ("variable", "sample"),
                seen[np.argsort(-separations / seen.std(axis=1))[:2]],
                "the two observed variables that tell the basins apart best",
            ),
            "accuracy": described((), np.mean((values > 0) == basins), "share in the right basin"),
        }
    )
