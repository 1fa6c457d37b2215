"""The tables of states, stays, transitions, rates and pathways."""

from itertools import permutations

import numpy as np
import pandas as pd

from koopman_escape.analysis.series.labelling import Labelling
from koopman_escape.escapes.statistics import exponentiality, mean_time
from koopman_escape.operators.spectrum import Estimate
from koopman_escape.series.trajectories import Series
from koopman_escape.states.network import Network, pathway_shares

_COLUMNS = {
    "states": "state occupancy stays exits dwell_time dwell_time_lo dwell_time_hi escape_time "
    "escape_time_lo escape_time_hi crossing_time crossing_time_lo crossing_time_hi "
    "exponential_p core",
    "transitions": "trajectory time from to",
    "stays": "trajectory state start end duration censored",
    "rates": "from to count rate lo hi",
    "pathways": "from to first share lo hi",
}


def tables(series: Series, labelling: Labelling | None) -> dict[str, pd.DataFrame]:
    """States, transitions, stays, rates and pathways; empty, but with columns, without states."""
    if labelling is None:
        return {name: pd.DataFrame(columns=columns.split()) for name, columns in _COLUMNS.items()}
    network, counts, cores = labelling.network, labelling.counted.counts, labelling.cores
    lower, upper = network.rate_intervals()
    pairs = list(permutations(range(len(cores)), 2))
    rows = {
        "states": [_state(labelling, i, series.dt, core) for i, core in enumerate(cores)],
        "rates": [
            (*pair, counts[pair], network.rates[pair], lower[pair], upper[pair]) for pair in pairs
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
    dwell = _dwell_time(labelling, state, mean_time(durations, finished))
    return (
        state,
        frames[own].sum() / max(frames.sum(), 1),
        int(own.sum()),
        int(finished.sum()),
        *dwell,
        # Half of the paths that reach the boundary turn back, seen or unseen between frames.
        *(time / 2 for time in dwell),
        *mean_time(waits, arrived),
        _exponential_p(labelling, state),
        core,
    )


def _dwell_time(labelling: Labelling, state: int, dated: Estimate) -> Estimate:
    """The mean of the dated stays, corrected for those that noise hides."""
    exits, dated_exits = (n.counts[state].sum() for n in (labelling.network, labelling.counted))
    if labelling.network is labelling.counted or not exits * dated_exits:
        return dated
    value = labelling.network.exposure[state] / exits
    widening = np.sqrt(max(dated_exits / exits, 1))
    return Estimate(*(value * (each / dated.value) ** widening for each in dated))


def _exponential_p(labelling: Labelling, state: int) -> float:
    """Of the stays long enough to be seen, with each exit spread over the frame that it fell in."""
    stays = labelling.stays
    own = stays.state == state
    durations, finished = stays.durations[own].astype(float), stays.finished[own]
    durations -= finished * np.random.default_rng(0).random(len(durations)) * labelling.block
    durations -= labelling.dead_time(state)
    return exponentiality(durations[durations > 0], finished[durations > 0])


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
