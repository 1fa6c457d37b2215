"""The typical path of a transition: quartiles of each variable against the time from it."""

from itertools import permutations

import numpy as np
import pandas as pd

from koopman_escape.analysis.series.labelling import Labelling
from koopman_escape.analysis.series.view import View
from koopman_escape.states.stays import Stays

_COLUMNS = ["from", "to", "variable", "time", "median", "lower", "upper", "count"]
_MOST_TRANSITIONS = 200
_MOST_VARIABLES = 20
_POINTS = 20  # on either side
_VALUES_READ = 2e7


def typical_paths(view: View, names: list[str], labelling: Labelling | None) -> pd.DataFrame:
    """Time 0 is the first frame of the new state. Only the two adjoining stays contribute."""
    if labelling is None:
        return pd.DataFrame(columns=_COLUMNS)
    stays, parts = labelling.stays, labelling.by_trajectory
    runs = np.repeat(np.arange(len(parts)), [len(part.state) for part in parts])
    names = [] if view.series.labels else names[:_MOST_VARIABLES]
    tables = []
    for source, target in permutations(range(len(labelling.cores)), 2):
        moves = np.flatnonzero((stays.state == source) & (stays.successor == target))
        if not len(moves):
            continue
        offsets = _offsets(view, labelling, stays.stop[moves + 1] - stays.start[moves])
        affordable = _VALUES_READ / (len(view.series.names) * (np.ptp(offsets) + 2 * view.window))
        moves = moves[:: -(-len(moves) // int(np.clip(affordable, 20, _MOST_TRANSITIONS)))]
        values = np.stack([_around(view, runs[k], stays, int(k), offsets) for k in moves], axis=1)
        paths = np.concatenate([view.modes(values)[:1], values[: len(names)]])
        for variable, period in view.periods.items():
            if variable < len(names):
                paths[1 + variable] = _unwrapped(paths[1 + variable], period)
        for name, path in zip(["phi2", *names], paths, strict=True):
            count = np.isfinite(path).sum(axis=0)
            seen = count >= min(3, len(moves))
            quartiles = _quartiles(path[:, seen], count[seen])
            columns = source, target, name, view.series.dt * offsets[seen], *quartiles, count[seen]
            tables.append(pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True))))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=_COLUMNS)


def _offsets(view: View, labelling: Labelling, spans: np.ndarray) -> np.ndarray:
    """Out to a few times the slowest relaxation within a state, but within the usual stays."""
    assert view.partition
    fit = next(each for each in view.scan if each.steps == view.partition.steps)
    fast = fit.modulus(view.partition.states)
    relaxation = -fit.steps / np.log(fast) if fit.noise_floor < fast < 1 else 0
    reach = max(6 * relaxation, 2 * view.window, 3 * labelling.block, 4 * view.series.spacing, 10)
    reach = max(min(reach, np.median(spans) / 4), 3)
    stride = int(np.ceil(reach / _POINTS))
    return stride * np.arange(-int(reach / stride), int(reach / stride) + 1)


def _around(view: View, run: int, stays: Stays, move: int, offsets: np.ndarray) -> np.ndarray:
    frames = stays.stop[move] + offsets
    inside = (frames >= stays.start[move]) & (frames < stays.stop[move + 1])
    first, last = frames[inside][[0, -1]]
    values = np.full((len(view.series.names), len(frames)), np.nan)
    read = view.series.trajectories[run].read(int(first), int(last) + 1)
    values[:, inside] = read[:, frames[inside] - first]
    return values


def _unwrapped(paths: np.ndarray, period: float) -> np.ndarray:
    """Angles (paths, times) within half a turn of a mean that moves continuously."""
    mean = np.unwrap(np.angle(np.nansum(np.exp(2j * np.pi / period * paths), axis=0)))
    return paths - period * np.rint(paths / period - mean / (2 * np.pi))


def _quartiles(paths: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The median, the lower and the upper quartile of each column; NaN sorts last."""
    ordered, ranks = np.sort(paths, axis=0), np.outer([0.5, 0.25, 0.75], count - 1)
    below, above = (
        np.take_along_axis(ordered, f(ranks).astype(int), 0) for f in (np.floor, np.ceil)
    )
    return below + ranks % 1 * (above - below)
