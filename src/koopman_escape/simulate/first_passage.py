"""Run every member to its first crossing."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from koopman_escape.simulate.swarm import Swarm


class Passages(NamedTuple):
    """For each member: the looks that it lasted, whether it escaped, and where it then was."""

    looks: np.ndarray
    escaped: np.ndarray
    points: np.ndarray


def first_passages(
    swarm: Swarm,
    sides: np.ndarray,
    first_crossings: Callable[[np.ndarray, np.ndarray], np.ndarray],
    frames: int,
    stride: int,
    most_looks: int,
    follow: Callable[..., None] | None = None,
) -> Passages:
    """Look every `stride` steps. A member still inside after `most_looks` is censored there.

    `follow` is given the fields of each chunk and its first crossings.
    """
    looks, escaped = np.zeros(len(sides), np.int64), np.zeros(len(sides), bool)
    points: dict[int, np.ndarray] = {}
    for members, earlier, lanes in swarm.chunks(frames, stride):
        first = first_crossings(lanes, sides[members])
        if follow:
            follow(members, earlier, lanes, first)
        last = most_looks - earlier - 1
        if last >= frames and first.max() < 0:
            continue
        for lane, (member, frame) in enumerate(zip(members, first, strict=True)):
            escaped[member] = 0 <= frame <= last
            end = frame if escaped[member] else last
            if end < frames:
                looks[member], points[member] = earlier + end + 1, lanes[:, end, lane].astype(float)
                swarm.retire(member)
    return Passages(looks, escaped, np.transpose([points[k] for k in range(len(sides))]))
