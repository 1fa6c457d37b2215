"""A first pass over the data: their range, and a sample that stands in for them."""

from dataclasses import dataclass

import numpy as np

from koopman_escape.doubts import Cause
from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.source import sweep
from koopman_escape.series.trajectories import Series

MAX_DISCRETE = 5000
"""The most distinct values that are kept track of, and so the most that a discrete series has."""
# The jackknife has 20 groups, and each needs a frame.
_MIN_FRAMES = 20
# The sample's frames and values are bounded, so that its memory does not grow with the series.
_SAMPLE_FRAMES, _SAMPLE_VALUES = 100_000, 2_500_000
# Numbers that often mark a missing value.
_USUAL_FILLS = [-9, -99, -99.9, -99.99, 99.99, 999, 999.9, -999, -999.9, -999.99, -999.25, 9999]
_USUAL_FILLS += [-9999, -9999.9, -9999.99, 99999, -99999, -32767, -32768]


@dataclass(frozen=True, eq=False)
class Survey:
    complete: int  # frames without a missing value
    low: np.ndarray
    high: np.ndarray
    sample: np.ndarray  # (variables, points), in order of time
    sample_frames: np.ndarray  # counted through all trajectories
    levels: np.ndarray | None  # the values of a single variable, if they are few


_MOSTLY_GAPS = Cause(
    "mostly_gaps", "{gaps} of {frames} frames are gaps, in time or in an analysed variable."
)


def survey(series: Series, remarks: Remarks) -> Survey:
    count = len(series.names)
    size = min(series.frames, _SAMPLE_FRAMES, max(2000, _SAMPLE_VALUES // count))
    # A random frame from each stretch, since a fixed stride could lock on to a cycle.
    edges = np.arange(size + 1) * series.frames // size
    wanted = np.random.default_rng(0).integers(edges[:-1], edges[1:])
    sample = np.empty((count, size))
    low, high = np.full(count, np.inf), np.full(count, -np.inf)
    levels = np.empty(0) if count == 1 else None
    seen = complete = 0
    for _, _, chunk in sweep(series, "Reading"):
        first, last = np.searchsorted(wanted, [seen, seen + chunk.shape[1]])
        sample[:, first:last] = chunk[:, wanted[first:last] - seen]
        seen += chunk.shape[1]
        present = np.isfinite(chunk[0])
        complete += int(present.sum())
        low = np.fmin(low, np.fmin.reduce(chunk, axis=1))
        high = np.fmax(high, np.fmax.reduce(chunk, axis=1))
        if levels is not None:
            levels = np.union1d(levels, chunk[0, present])
            levels = levels if len(levels) <= MAX_DISCRETE else None
    kept = np.isfinite(sample[0])
    if kept.sum() < _MIN_FRAMES:
        raise InputError(
            f"Only {complete} of {seen} frames have a value for all of {series.names[:10]}, which "
            f"is too few. Give a longer series, or choose fuller ones with {option('columns')}."
        )
    if complete < seen:
        doubt = _MOSTLY_GAPS(gaps=seen - complete, frames=seen)
        if complete < seen / 2:
            remarks.warn(doubt)
        else:
            remarks.note(str(doubt))
    found = Survey(complete, low, high, sample.compress(kept, axis=1), wanted[kept], levels)
    _warn_of_undeclared(series, found, remarks)
    return found


_UNDECLARED_FILL = Cause(
    "undeclared_fill",
    "{variable!r} holds {value:g}, far from its other values, and it was taken as data. "
    "If it marks a gap, give {option}.",
)
_UNDECLARED_CLOCK = Cause(
    "undeclared_clock",
    "{variable!r} moves one way, like a time, a depth or a run's number, and will pass for a slow "
    "mode. Name it with {time_option} or {runs_option}, or leave it out with {columns_option}.",
)
_UNDECLARED_ANGLE = Cause(
    "undeclared_angle", "{variable!r} spans one full turn. If it is an angle, give {option}."
)


def _warn_of_undeclared(series: Series, found: Survey, remarks: Remarks) -> None:
    """Fill values, clocks and angles that the user may have forgotten to declare."""
    for i, name in enumerate(series.names):
        ends = found.low[i], found.high[i]
        for end in ends:
            if abs(end) >= 1e20 or np.isclose(end, _USUAL_FILLS, rtol=1e-7).any():
                others = found.sample[i][found.sample[i] != end]
                if len(others) and np.abs(others - end).min() > np.ptp(others) / 2:
                    missing = option("missing", float(f"{end:.9g}"))
                    remarks.warn(_UNDECLARED_FILL(variable=name, value=float(end), option=missing))
        if len(series.names) > 1 and i not in series.periodic and _counts_on(found.sample[i]):
            options = {f"{each}_option": option(each) for each in ("time", "runs", "columns")}
            remarks.warn(_UNDECLARED_CLOCK(variable=name, **options))
        for turn in (2 * np.pi, 360):
            fills = any(np.allclose(ends, (a, a + turn), 0, turn / 500) for a in (0, -turn / 2))
            if fills and i not in series.periodic:
                remarks.warn(_UNDECLARED_ANGLE(variable=name, option=option("periodic")))


def _counts_on(values: np.ndarray) -> bool:
    """Whether the values never turn back, or only to start again."""
    steps = np.diff(values)
    fewer, more = sorted([np.mean(steps > 0), np.mean(steps < 0)])
    return bool(more > 0.98 or fewer == 0 < more)
