"""Consecutive frames, for the estimates that need their order: all of them, or a few stretches."""

from collections.abc import Callable, Iterator

import numpy as np

from koopman_escape.progress import progress
from koopman_escape.series.trajectories import Series, Trajectory
from koopman_escape.states.hidden.readings import Readings

Function = Callable[[np.ndarray], np.ndarray]
# An excerpt is spread over the series, in case its start is not typical.
_STRETCHES = 8


def stream(
    series: Series, function: Function, task: str, block: int = 1, held: bool = False
) -> Iterator[Readings]:
    """A function of all frames, in parts that begin at multiples of `block` frames.

    A frame that only repeats an uneven row is NaN, unless `held`.
    """
    size = -(-series.chunk_size // block) * block
    with progress(task, series.frames, "frames") as bar:
        for trajectory in series.trajectories:
            for part in _parts(trajectory, function, 0, trajectory.frames, size, held):
                yield part
                bar.update(len(part))


def excerpt(series: Series, function: Function, frames: int, held: bool = False) -> Readings:
    """As `stream`, but joined, and from evenly spread stretches if there are more than `frames`."""
    offsets = np.cumsum([0, *(each.frames for each in series.trajectories)])
    length = frames // _STRETCHES if offsets[-1] > frames else offsets[-1]
    count = _STRETCHES if offsets[-1] > frames else 1
    parts: list[Readings] = []
    for begin in np.linspace(0, offsets[-1] - length, count).astype(int):
        first, last = np.searchsorted(offsets, [begin, begin + length - 1], side="right") - 1
        for index in range(first, last + 1):
            trajectory, start = series.trajectories[index], int(begin - offsets[index])
            stop = int(min(start + length, trajectory.frames))
            parts += _parts(trajectory, function, max(start, 0), stop, series.chunk_size, held)
    return Readings.joined(parts)


def _parts(
    trajectory: Trajectory, function: Function, start: int, stop: int, size: int, held: bool
) -> Iterator[Readings]:
    for first in range(start, stop, size):
        last = min(first + size, stop)
        values = function(trajectory.read(first, last))
        fresh, gap = np.zeros(last - first, bool), np.isnan(values[0])
        fresh[0] = first == start
        if not held and trajectory.sampling.held_at is not None:
            values = np.where(trajectory.measured(first, last), values, np.nan)
        yield Readings(values, fresh, gap)
