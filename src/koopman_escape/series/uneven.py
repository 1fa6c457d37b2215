"""Put unevenly spaced rows on an even grid, by holding each until the next is nearer.

Every moment then counts once, however densely it was sampled. Leaving the frames between sparse
rows empty, or counting rows, would shorten the stays of a state that is sampled sparsely.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from koopman_escape.series.sampling import JITTER, MAX_FRAMES, Sampling

GAP_FACTOR = 3
_SUSTAINED, _NEARBY = 5, 100  # rows
_MAX_FRAMES_PER_ROW = 10


@dataclass(frozen=True, eq=False)
class Measurements:
    """At least two rows of a table, and their times, which rise or fall throughout."""

    rows: np.ndarray
    times: np.ndarray

    @property
    def intervals(self) -> np.ndarray:
        return np.abs(np.diff(self.times))

    @property
    def gaps(self) -> np.ndarray:
        """Whether each interval far exceeds the widest spacing that is kept up nearby.

        Its neighbours alone would not do: they would make a gap of a brief visit to a sparse state.
        """
        from scipy.ndimage import maximum_filter1d, median_filter

        sustained = median_filter(self.intervals, _SUSTAINED, mode="mirror")
        nearby = max(_NEARBY, len(sustained) // 10)
        return self.intervals > GAP_FACTOR * maximum_filter1d(sustained, 2 * nearby + 1)


def grid_step(records: Sequence[Measurements]) -> float:
    """The lower quartile of the intervals, so that few rows fall between frames."""
    intervals = np.concatenate([record.intervals[~record.gaps] for record in records])
    step = max(np.quantile(intervals, 0.25), intervals.mean() / _MAX_FRAMES_PER_ROW)
    usual = np.abs(intervals / step - 1) <= JITTER
    if usual.mean() >= 0.75:  # Even but for a few breaks, and worth keeping in step.
        return float(f"{intervals[usual].mean():.12g}")
    return float(f"{step:.2g}")


def held_sampling(record: Measurements, step: float) -> Sampling:
    """Each frame takes the nearest row, unless it lies in a gap."""
    step = step if record.times[-1] > record.times[0] else -step
    position = ((record.times - record.times[0]) / step).clip(max=MAX_FRAMES)
    intervals, nearest = np.diff(position), np.floor(position + 0.5)
    gaps = record.gaps & (intervals > 2)
    midway = np.floor(position[:-1] + intervals / 2)
    first = np.append(0, np.where(gaps, nearest[1:], midway + 1)).astype(np.int64)
    last = np.append(np.where(gaps, nearest[:-1], midway), nearest[-1]).astype(np.int64)
    used = last >= first
    bridged = intervals[~gaps]
    spacing = np.quantile(bridged, 0.9, weights=bridged, method="inverted_cdf")
    return Sampling(
        float(record.times[0]),
        step,
        first[used],
        record.rows[used],
        (last - first + 1)[used],
        np.clip(nearest, first, last)[used].astype(np.int64),
        max(1.0, float(spacing)),
    )
