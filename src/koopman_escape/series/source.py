"""Passes over a series."""

from collections.abc import Iterator

import numpy as np

from koopman_escape.chunks import Chunk, in_stretches
from koopman_escape.progress import progress
from koopman_escape.series.trajectories import Series


def sweep(series: Series, task: str) -> Iterator[tuple[int, int, np.ndarray]]:
    """Each chunk, after the index of its trajectory and of its first frame in that trajectory."""
    with progress(task, series.frames, "frames") as bar:
        for index, trajectory in enumerate(series.trajectories):
            for start, chunk in series.chunks(trajectory):
                yield index, start, chunk
                bar.update(chunk.shape[1])


def chunks_of(series: Series, task: str) -> Iterator[Chunk]:
    """The series as the estimators take it."""
    parts = (
        (index, values, start + values.shape[1] == series.trajectories[index].frames)
        for index, start, values in sweep(series, task)
    )
    return in_stretches(parts, series.frames)
