"""Time fresh trajectories' escapes by a learnt boundary."""

import logging

import numpy as np
import xarray as xr

from koopman_escape.analysis.simulated.plans import Detection
from koopman_escape.dictionaries.boxes import Boxes
from koopman_escape.escapes.crossings import Boundary, Field
from koopman_escape.escapes.killed import StoppedCounts
from koopman_escape.escapes.screening import ScreenedBoundary
from koopman_escape.escapes.times import Crossings
from koopman_escape.io.netcdf import TIME, described
from koopman_escape.progress import Forecast
from koopman_escape.simulate.commitment import fates
from koopman_escape.simulate.first_passage import Passages, first_passages, watched_frames
from koopman_escape.simulate.scales import Scales
from koopman_escape.simulate.simulator import Simulator, share
from koopman_escape.simulate.stepper import WIDTH

LOG = logging.getLogger(__name__)


def detect(
    plan: Detection, phi: Field, shard: int = 0, shards: int = 1, scales: Scales | None = None
) -> xr.Dataset:
    """One shard's trajectories, each from its attractor to its first crossing or the time limit."""
    simulator, window = Simulator(plan, scales), np.array(plan.window)
    model = simulator.model
    kick = model.noise * np.sqrt(plan.frame) if plan.between_looks else None
    boundary = Boundary(lambda points: phi(model.observe(points)), kick)
    watcher = ScreenedBoundary(boundary, window, WIDTH) if plan.is_screened else boundary
    swarm, wells, groups = simulator.start(share(plan.groups, shards, shard))
    stopped = None
    if plan.boxes and plan.stopped_lag:
        stopped = StoppedCounts(Boxes(window, plan.boxes), plan.stopped_lag, wells, groups)
    with Forecast("Timing escapes", len(wells) * plan.expected_frames * plan.stride) as forecast:
        passages = first_passages(
            swarm,
            wells,
            watcher.first_crossings,
            watched_frames(plan.expected_frames, model.dimension, plan.is_screened),
            plan.stride,
            plan.most_frames,
            stopped.follow if stopped else None,
            forecast.update,
        )
    LOG.info("lanes were %.0f %% full", 100 * swarm.member_steps / swarm.lane_steps)
    variables = {
        "duration": described("member", passages.looks * plan.frame, "time watched", TIME),
        "escaped": described("member", passages.escaped.astype("i1"), "0 if censored"),
        "well": described("member", wells, "well of the start, from 0"),
        "group": described("member", groups, "group of the member"),
        "point": described(("variable", "member"), passages.points, "state at the last look"),
    }
    variables |= _trial_variables(simulator, plan, passages, groups) if plan.trials else {}
    variables |= _count_variables(stopped) if stopped else {}
    return xr.Dataset(variables, attrs={"warning": " ".join(simulator.stepper.warnings)})


def stored_crossings(escapes: xr.Dataset) -> Crossings:
    trials = [escapes[name].values for name in ("onward", "fall_time") if name in escapes]
    return Crossings(escapes.well.values, escapes.duration.values, escapes.escaped.values, *trials)


def _trial_variables(
    simulator: Simulator, plan: Detection, passages: Passages, groups: np.ndarray
) -> dict[str, xr.Variable]:
    numbers, sizes = np.unique(groups, return_counts=True)
    seeds = [
        seed
        for group, size in zip(numbers.tolist(), sizes, strict=True)
        for seed in simulator.seed("trials", group).spawn(size * plan.trials)
    ]
    starts = np.repeat(passages.points, plan.trials, axis=1)
    found = fates(simulator, starts, seeds, plan.most_frames * plan.frame)
    reached, durations = (each.reshape(-1, plan.trials) for each in found)
    shares = (reached == np.arange(len(simulator.scales))[:, None, None]).mean(axis=2)
    return {
        "onward": described(
            ("next_well", "member"),
            shares * passages.escaped,
            "share of the runs from the crossing that reach this well first",
        ),
        "fall_time": described(
            "member", durations.mean(axis=1) * passages.escaped, "mean time of those runs", TIME
        ),
    }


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
