"""What every source of data yields, be it a simulator or a file."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

GROUPS = 20
"""The parts of the data that the jackknife takes to be independent."""


class Chunk(NamedTuple):
    """Consecutive frames of one trajectory, or of several that run side by side."""

    values: np.ndarray
    """Of shape (variables, frames) or (variables, frames, trajectories). NaN is a gap. A source
    may overwrite the array once the next chunk is asked for."""
    trajectory: int
    """Chunks with the same number continue one another."""
    group: int
    ends_trajectory: bool = False
    ends_group: bool = False


def in_stretches(parts: Iterable[tuple[int, np.ndarray, bool]], frames: int) -> Iterator[Chunk]:
    """Deal `frames` frames to `GROUPS` consecutive groups of equal length.

    Each part holds a trajectory's number, its next frames, and whether they are its last.
    """
    ends = sorted({frames * (group + 1) // GROUPS for group in range(GROUPS)} - {0})
    seen = group = 0
    for trajectory, rest, is_last in parts:
        while rest.shape[1]:
            values, rest = np.split(rest, [ends[group] - seen], axis=1)
            seen += values.shape[1]
            is_full = seen == ends[group]
            yield Chunk(values, trajectory, group, is_last and not rest.shape[1], is_full)
            group += is_full
