"""Run every member to its first crossing."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from koopman_escape.simulate.equations import NOISE_BLOCK
from koopman_escape.simulate.swarm import Swarm, chunk_frames


class Passages(NamedTuple):
    """For each member: the looks that it lasted, whether it escaped, and where it then was."""

    looks: np.ndarray
    escaped: np.ndarray
    points: np.ndarray


def watched_frames(expected_frames: float, variables: int, screened: bool) -> int:
    """The frames in a chunk. Screening leaves few to read again, so it takes chunks beyond cache.

    The square root balances the calls against the steps that members make after their escape.
    """
    if not screened:
        return chunk_frames(4 * expected_frames, variables)
    frames = min(expected_frames / 4, 64 * np.sqrt(expected_frames), 2**16)
    return max(int(frames // NOISE_BLOCK), 1) * NOISE_BLOCK


def first_passages(
    swarm: Swarm,
    sides: np.ndarray,
    first_crossings: Callable[..., np.ndarray],
    frames: int,
    stride: int,
    most_looks: int,
    follow: Callable[..., None] | None = None,
    count_steps: Callable[[int], None] = lambda steps: None,
) -> Passages:
    """Look every `stride` steps. A member still inside after `most_looks` is censored there.

    `first_crossings` is given each chunk's lanes, sides and extents. `follow` is given its members,
    earlier frames, lanes and first crossings.
    """
    looks, escaped = np.zeros(len(sides), np.int64), np.zeros(len(sides), bool)
    points: dict[int, np.ndarray] = {}
    for members, earlier, lanes, extents in swarm.chunks(frames, stride, bounded=True):
        first = first_crossings(lanes, sides[members], extents)
        count_steps(len(members) * frames * stride)
        if follow:
            follow(members, earlier, lanes, first)
        last = most_looks - earlier - 1
        if last >= frames and max(first.tolist()) < 0:
            continue
        for lane, (member, frame) in enumerate(zip(members, first, strict=True)):
            escaped[member] = 0 <= frame <= last
            end = frame if escaped[member] else last
            if end < frames:
                looks[member], points[member] = earlier + end + 1, lanes[:, end, lane].astype(float)
                swarm.retire(member)
    return Passages(looks, escaped, np.transpose([points[k] for k in range(len(sides))]))
