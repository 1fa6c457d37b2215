"""Time fresh trajectories' escapes by a learnt boundary."""

import logging
from collections.abc import Iterable

import numpy as np
import xarray as xr

from koopman_escape import workers
from koopman_escape.analysis.model.direct.plans import Detection
from koopman_escape.dictionaries.boxes import Boxes
from koopman_escape.escapes.crossings import Boundary, Field
from koopman_escape.escapes.killed import StoppedCounts
from koopman_escape.escapes.screening import ScreenedBoundary
from koopman_escape.escapes.times import Crossings, Exits
from koopman_escape.io.netcdf import TIME, described
from koopman_escape.io.stored_doubts import doubt_attributes
from koopman_escape.progress import Forecast
from koopman_escape.simulate.boundary import exit_points
from koopman_escape.simulate.committor_shots import fates
from koopman_escape.simulate.equations import WIDTH
from koopman_escape.simulate.first_passage import Passages, first_passages, watched_frames
from koopman_escape.simulate.scales import Scales
from koopman_escape.simulate.simulator import Simulator, hands, share

LOG = logging.getLogger(__name__)
_EXIT_TRIALS, _LEAST_DIRECT, _MOST_WEIGHT = 32, 0.8, 4


def detect(
    plan: Detection, phi: Field, shard: int = 0, shards: int = 1, scales: Scales | None = None
) -> xr.Dataset:
    """One shard's trajectories, each from its attractor to its first crossing or the time limit."""
    simulator, numbers = Simulator(plan, scales), share(plan.groups, shards, shard)
    parts = workers.mapped(lambda part: _detect(simulator, plan, phi, part), hands(numbers))
    return joined_escapes(parts).assign_attrs(doubt_attributes(simulator.step_doubts()))


def joined_escapes(shards: Iterable[xr.Dataset]) -> xr.Dataset:
    """An escapes.nc from its shards, in order."""
    parts = list(shards)
    joined = {
        name: xr.Variable.concat([part[name].variable for part in parts], variable.dims[-1])
        for name, variable in parts[0].items()
    }
    return xr.Dataset(joined, attrs=parts[0].attrs)


def _detect(simulator: Simulator, plan: Detection, phi: Field, numbers: range) -> xr.Dataset:
    model, window = simulator.model, np.array(plan.window)
    kick = model.noise * np.sqrt(plan.frame) if plan.between_looks else None
    boundary = Boundary(lambda points: phi(model.observe(points)), kick)
    watcher = ScreenedBoundary(boundary, window, WIDTH) if plan.is_screened else boundary
    swarm, wells, groups = simulator.start(numbers)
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
    variables |= _path_variables(simulator, plan, numbers) if plan.paths else {}
    variables |= _count_variables(stopped) if stopped else {}
    return xr.Dataset(variables)


def stored_crossings(escapes: xr.Dataset) -> Crossings:
    trials = [escapes[name].values for name in ("onward", "fall_time") if name in escapes]
    return Crossings(escapes.well.values, escapes.duration.values, escapes.escaped.values, *trials)


def stored_exits(escapes: xr.Dataset, well: int) -> Exits | None:
    """None unless transitions go straight from the well's basin into that of another.

    Where nearly all paths that leave it return, the few that go on say little of the rest.
    """
    if "path_well" not in escapes:
        return None
    own = escapes.path_well.values == well
    known = own & np.isfinite(escapes.exit_weight.values)
    if known.sum() < _LEAST_DIRECT * own.sum() or escapes.exit_weight[known].mean() > _MOST_WEIGHT:
        return None
    return Exits(escapes.exit_weight.values[known], escapes.exit_fall_time.values[known])


def _seeds(
    simulator: Simulator, stage: str, groups: np.ndarray, each: int = 1
) -> list[np.random.SeedSequence]:
    """`each` streams for every entry of `groups`, whatever other groups there are."""
    numbers, sizes = np.unique(groups, return_counts=True)
    pairs = zip(numbers.tolist(), sizes, strict=True)
    return [
        seed for group, size in pairs for seed in simulator.seed(stage, group).spawn(size * each)
    ]


def _trials(
    simulator: Simulator,
    stage: str,
    points: np.ndarray,
    groups: np.ndarray,
    each: int,
    limit: float,
) -> tuple[np.ndarray, np.ndarray]:
    """For runs from each point: the share that reach each well first, and their mean time."""
    seeds, starts = _seeds(simulator, stage, groups, each), np.repeat(points, each, axis=1)
    found = fates(simulator.scales, simulator.propagator, starts, seeds, limit)
    reached, durations = (values.reshape(-1, each) for values in found)
    shares = (reached == np.arange(len(simulator.scales))[:, None, None]).mean(axis=2)
    return shares, durations.mean(axis=1)


def _trial_variables(
    simulator: Simulator, plan: Detection, passages: Passages, groups: np.ndarray
) -> dict[str, xr.Variable]:
    limit, escaped = plan.most_frames * plan.frame, passages.escaped
    shares, falls = _trials(simulator, "trials", passages.points, groups, plan.trials, limit)
    meaning = "share of the runs from the crossing that reach this well first"
    return {
        "onward": described(("next_well", "member"), shares * escaped, meaning),
        "fall_time": described("member", falls * escaped, "mean time of those runs", TIME),
    }


def _path_variables(
    simulator: Simulator, plan: Detection, numbers: range
) -> dict[str, xr.Variable]:
    limit, each = plan.most_frames * plan.frame, plan.paths * len(simulator.scales)
    groups = np.repeat(numbers, each)
    wells = np.arange(len(groups)) % len(simulator.scales)
    points = exit_points(simulator, wells, _seeds(simulator, "paths", groups), limit)
    known = np.isfinite(points[0])
    starts = np.where(known, points, simulator.scales.centres[wells].T)
    shares, falls = _trials(simulator, "exits", starts, groups, _EXIT_TRIALS, limit)
    onward = shares.sum(axis=0) - shares[wells, np.arange(len(wells))]
    # Unlike the inverse of the share, this has the inverse of the chance as its mean.
    weights = np.where(known, (_EXIT_TRIALS + 1) / (_EXIT_TRIALS * onward + 1), np.nan)
    return {
        "path_well": described("path", wells, "well that the transition leaves"),
        "exit_point": described(("variable", "path"), points, "where it first leaves the basin"),
        "exit_weight": described("path", weights, "1 / chance to reach another well from there"),
        "exit_fall_time": described("path", falls, "mean time from there to a core", TIME),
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
