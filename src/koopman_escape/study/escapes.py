"""Time fresh members' escapes by the sign of a learnt φ₂."""

import logging
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from koopman_escape.errors import InputError
from koopman_escape.escapes.crossings import Boundary, Field
from koopman_escape.escapes.screening import ScreenedBoundary
from koopman_escape.io.netcdf import described
from koopman_escape.simulate.first_passage import first_passages
from koopman_escape.simulate.stepper import WIDTH
from koopman_escape.simulate.swarm import chunk_frames
from koopman_escape.study.ensemble_file import TIME
from koopman_escape.study.members import Members, share

LOG = logging.getLogger(__name__)


def simulate_escapes(
    plan: dict[str, Any], phi: Field | None, shard: int = 0, shards: int = 1
) -> xr.Dataset:
    """One shard's members, each from its attractor to its first crossing or the time limit."""
    if phi is None:
        raise InputError(
            f"The training data at {plan['parameters']} gave no φ₂ that tells the wells apart. "
            "Ask for more transitions, and check that the model's window holds both wells."
        )
    members = Members(plan)
    model, look = members.model, plan["dt"] * plan["stride"]
    kick = model.noise * np.sqrt(look) if plan["between_looks"] else None
    boundary = Boundary(lambda points: phi(model.observe(points)), kick)
    watcher = (
        ScreenedBoundary(boundary, np.array(plan["window"]), WIDTH) if plan["window"] else boundary
    )
    swarm, wells, groups = members.start(share(plan["groups"], shards, shard))
    frames = chunk_frames(4 * plan["expected_frames"], model.dimension)
    passages = first_passages(
        swarm, wells, watcher.first_crossings, frames, plan["stride"], plan["most_frames"]
    )
    LOG.info("lanes were %.0f %% full", 100 * swarm.member_steps / swarm.lane_steps)
    return xr.Dataset(
        {
            "duration": described("member", passages.looks * look, "time watched", TIME),
            "escaped": described("member", passages.escaped.astype("i1"), "0 if censored"),
            "well": described("member", wells, "well of the start, from 0"),
            "group": described("member", groups, "group of the member"),
            "point": described(("variable", "member"), passages.points, "state at the last look"),
        }
    )


def merged_escapes(shards: Iterable[xr.Dataset]) -> xr.Dataset:
    return xr.concat(list(shards), "member").drop_attrs(deep=False)
