"""holdout.nc: the learnt φ₂ on fresh samples, beside the basins that they truly lie in."""

from typing import Any

import numpy as np
import xarray as xr

from koopman_escape.analysis.model.direct.learnt import learnt_phi2
from koopman_escape.analysis.model.direct.plans import Training
from koopman_escape.asymptotics import theory
from koopman_escape.io.netcdf import described
from koopman_escape.simulate.simulator import Simulator

_MEMBERS, _FRAMES, _RELAXATIONS_APART = 64, 256, 10


def holdout_dataset(settings: dict[str, Any], edmd: xr.Dataset) -> xr.Dataset:
    """`settings` are the training run's. A sample's basin is where it flows to without noise."""
    simulator = Simulator(Training.read(settings))
    model, swarm = simulator.model, simulator.swarm("holdout", np.arange(_MEMBERS) % 2)
    stride = round(_RELAXATIONS_APART * simulator.scales.relaxation_time / simulator.plan.dt)
    states = swarm.run(_FRAMES, stride).reshape(model.dimension, -1).astype(float)
    seen, basins = model.observe(states), theory.destination(model, states)
    values = learnt_phi2(edmd)(seen)
    separations = np.abs(seen[:, basins == 1].mean(axis=1) - seen[:, basins == 0].mean(axis=1))
    first = np.linalg.eigh(np.atleast_2d(np.cov(seen)))[1][:, -1] @ seen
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
            "first_component_accuracy": described(
                (), _best_cut(first, basins), "the same by the first principal component"
            ),
        }
    )


def _best_cut(values: np.ndarray, basins: np.ndarray) -> float:
    """The share in the right basin at the best threshold, which favours these values."""
    second = basins[np.argsort(values)] == 1
    right = (np.cumsum(~second) + second.sum() - np.cumsum(second)) / len(second)
    return float(np.maximum(right, 1 - right).max())
