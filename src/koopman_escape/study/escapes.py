"""Time fresh members' escapes by the sign of a learnt φ₂."""

import logging
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from koopman_escape.dictionaries.boxes import Boxes
from koopman_escape.escapes.crossings import Boundary, Field
from koopman_escape.escapes.killed import StoppedCounts
from koopman_escape.escapes.screening import ScreenedBoundary
from koopman_escape.io.netcdf import TIME, described
from koopman_escape.simulate.first_passage import first_passages, watched_frames
from koopman_escape.simulate.stepper import WIDTH
from koopman_escape.study.members import Members, share

LOG = logging.getLogger(__name__)


def simulate_escapes(
    plan: dict[str, Any], phi: Field, shard: int = 0, shards: int = 1
) -> xr.Dataset:
    """One shard's members, each from its attractor to its first crossing or the time limit."""
    members = Members(plan)
    model, look, window = members.model, plan["dt"] * plan["stride"], np.array(plan["window"])
    kick = model.noise * np.sqrt(look) if plan["between_looks"] else None
    boundary = Boundary(lambda points: phi(model.observe(points)), kick)
    watcher = ScreenedBoundary(boundary, window, WIDTH) if plan["window"] else boundary
    swarm, wells, groups = members.start(share(plan["groups"], shards, shard))
    stopped = None
    if "stopped_lag" in plan:
        boxes = Boxes(window, tuple(plan["boxes"]))
        stopped = StoppedCounts(boxes, plan["stopped_lag"], wells, groups)
    passages = first_passages(
        swarm,
        wells,
        watcher.first_crossings,
        watched_frames(plan["expected_frames"], model.dimension, bool(plan["window"])),
        plan["stride"],
        plan["most_frames"],
        stopped.follow if stopped else None,
    )
    LOG.info("lanes were %.0f %% full", 100 * swarm.member_steps / swarm.lane_steps)
    variables = {
        "duration": described("member", passages.looks * look, "time watched", TIME),
        "escaped": described("member", passages.escaped.astype("i1"), "0 if censored"),
        "well": described("member", wells, "well of the start, from 0"),
        "group": described("member", groups, "group of the member"),
        "point": described(("variable", "member"), passages.points, "state at the last look"),
    }
    return xr.Dataset(variables | (_count_variables(stopped) if stopped else {}))


def merged_escapes(shards: Iterable[xr.Dataset]) -> xr.Dataset:
    parts = list(shards)
    return xr.Dataset(
        {
            name: xr.Variable.concat([part[name].variable for part in parts], variable.dims[-1])
            for name, variable in parts[0].items()
        }
    )


def _count_variables(stopped: StoppedCounts) -> dict[str, xr.Variable]:
    tables = {group: each.sums().matrix.tocoo() for group, each in sorted(stopped.counters.items())}
    columns = [[np.full(t.nnz, group), *t.coords, t.data] for group, t in tables.items()]
    meanings = {
        "entry_group": "group of the members counted",
        "origin": "well * (boxes + 1) + box at the start",
        "target": "likewise at the end; the last box stands for having stopped",
        "count": "pairs counted",
    }
    return {
        name: described("entry", column, meaning)
        for (name, meaning), column in zip(meanings.items(), np.hstack(columns), strict=True)
    }
