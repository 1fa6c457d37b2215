"""Passes over a series, with a progress bar for the long ones."""

import sys
from collections.abc import Iterator

import numpy as np
from tqdm import tqdm

from koopman_escape.series.trajectories import Series


def sweep(series: Series, task: str) -> Iterator[tuple[int, int, np.ndarray]]:
    """Each chunk, after the index of its trajectory and of its first frame in that trajectory."""
    with tqdm(
        total=series.frames,
        desc=task,
        unit=" frames",
        unit_scale=True,
        delay=2,
        mininterval=0.2 if sys.stderr.isatty() else 5,  # Keep logs short.
        leave=False,
    ) as bar:
        for index, trajectory in enumerate(series.trajectories):
            for start, chunk in series.chunks(trajectory):
                yield index, start, chunk
                bar.update(chunk.shape[1])
