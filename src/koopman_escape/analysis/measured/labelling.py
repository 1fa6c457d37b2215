"""The pass that follows the states through time, and the tables that come of it."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd

from koopman_escape.dictionaries.base import Dictionary
from koopman_escape.errors import Remarks, option
from koopman_escape.escapes.statistics import exponentiality, mean_time
from koopman_escape.series.source import sweep
from koopman_escape.series.trajectories import Series
from koopman_escape.states.network import Network, pathway_shares
from koopman_escape.states.partition import Partition
from koopman_escape.states.stays import StateTracker, Stays, flicker_length

_COLUMNS = {
    "states": "state occupancy stays exits dwell_time dwell_time_lo dwell_time_hi escape_time "
    "escape_time_lo escape_time_hi crossing_time crossing_time_lo crossing_time_hi "
    "exponential_p core",
    "transitions": "trajectory time from to",
    "stays": "trajectory state start end duration censored",
    "rates": "from to count rate lo hi",
    "pathways": "from to first share lo hi",
}


@dataclass(frozen=True, eq=False)
class Labelling:
    by_trajectory: list[Stays]
    stays: Stays
    network: Network
    arrivals: np.ndarray
    waited: np.ndarray


def label(
    series: Series,
    dictionary: Dictionary,
    partition: Partition,
    cores: np.ndarray,
    timescale: float,
    min_stay: float | None,
    remarks: Remarks,
) -> Labelling:
    """`timescale` is the shortest of the slow ones; it limits what counts as brief."""
    brief = min(np.nan_to_num(timescale / series.dt / 10, nan=np.inf), series.frames / 100)
    bridge = max(1, int(brief / 2))
    trackers = [StateTracker(partition.states, cores, bridge) for _ in series.trajectories]
    for index, _, chunk in sweep(series, "Following states"):
        modes = dictionary.expand(partition.coefficients, chunk)
        trackers[index].add(partition.simplex.memberships(modes))
    parts = [tracker.stays() for tracker in trackers]
    stays = Stays.pooled(parts)
    if min_stay is None:
        shortest = flicker_length(stays, brief)
    else:
        shortest = int(np.ceil(min_stay / series.dt - 1e-9))
    if shortest > 1:
        seen = stays.finished.sum()
        parts = [part.at_least(shortest) for part in parts]
        stays = Stays.pooled(parts)
        (remarks.warn if min_stay is None else remarks.note)(
            f"Stays shorter than {shortest * series.dt:g} were taken for noise, which leaves "
            f"{stays.finished.sum()} of {seen} transitions. "
            f"{option('min_stay', 0)} keeps them all."
        )
    return Labelling(
        parts,
        stays,
        Network.from_stays(stays, partition.states, series.dt),
        np.sum([tracker.arrivals for tracker in trackers], axis=0),
        np.sum([tracker.waited for tracker in trackers], axis=0),
    )


def tables(
    series: Series, labelling: Labelling | None, cores: np.ndarray
) -> dict[str, pd.DataFrame]:
    """States, transitions, stays, rates and pathways; empty, but with columns, without states."""
    if labelling is None:
        return {name: pd.DataFrame(columns=columns.split()) for name, columns in _COLUMNS.items()}
    network = labelling.network
    lower, upper = network.rate_intervals()
    pairs = list(permutations(range(len(cores)), 2))
    rows = {
        "states": [_state(labelling, i, series.dt, core) for i, core in enumerate(cores)],
        "rates": [
            (*pair, network.counts[pair], network.rates[pair], lower[pair], upper[pair])
            for pair in pairs
        ],
        "pathways": [row for pair in pairs if len(cores) > 2 for row in _routes(network, *pair)],
    }
    found = {name: pd.DataFrame(rows[name], columns=_COLUMNS[name].split()) for name in rows}
    return found | _dated(series, labelling)


def _state(labelling: Labelling, state: int, dt: float, core: float) -> tuple:
    stays = labelling.stays
    own = stays.state == state
    durations, finished = dt * stays.durations[own], stays.finished[own]
    frames = stays.stop - stays.start
    # The waits for the boundary are kept as totals, which is all that a constant rate needs.
    arrivals = labelling.arrivals[state]
    arrived = np.arange(arrivals + 1) < arrivals
    waits = dt * labelling.waited[state] / max(arrivals, 1) * (arrived | (arrivals == 0))
    dwell = mean_time(durations, finished)
    return (
        state,
        frames[own].sum() / max(frames.sum(), 1),
        int(own.sum()),
        int(finished.sum()),
        *dwell,
        # Half of the paths that reach the boundary turn back, seen or unseen between frames.
        *(time / 2 for time in dwell),
        *mean_time(waits, arrived),
        exponentiality(durations, finished),
        core,
    )


def _routes(network: Network, source: int, target: int) -> list[tuple]:
    shares = pathway_shares(network.rates, source, target)
    if np.isnan(shares).any():
        return []
    lower, upper = network.share_intervals(source, target)
    firsts = [state for state in range(len(shares)) if state != source]
    return [(source, target, i, shares[i], lower[i], upper[i]) for i in firsts]


def _dated(series: Series, labelling: Labelling) -> dict[str, pd.DataFrame]:
    stays, parts = labelling.stays, labelling.by_trajectory
    bounds = [
        trajectory.times(np.append(part.start, part.start + part.durations)).reshape(2, -1)
        for trajectory, part in zip(series.trajectories, parts, strict=True)
    ]
    start, end = np.concatenate(bounds, axis=1)
    number = np.repeat(np.arange(1, len(parts) + 1), [len(part.state) for part in parts])
    done = stays.finished
    columns = {
        "stays": [number, stays.state, start, end, series.dt * stays.durations, ~done],
        "transitions": [number[done], end[done], stays.state[done], stays.successor[done]],
    }
    found = {
        name: pd.DataFrame(dict(zip(_COLUMNS[name].split(), values, strict=True)))
        for name, values in columns.items()
    }
    if series.calendar:
        found["transitions"]["date"] = [
            series.calendar_of(index - 1).date(time)
            for index, time in zip(number[done], end[done], strict=True)
        ]
    return found
