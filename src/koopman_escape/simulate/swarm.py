"""Members that run until they are retired, repacked so that the lanes stay full."""

import logging
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from koopman_escape._vector import aligned_zeros, stream_states
from koopman_escape.simulate.stepper import NOISE_BLOCK, WIDTH, Stepper

LOG = logging.getLogger(__name__)
_SECONDS_BETWEEN_REPORTS = 20
# A narrower kernel repays its compilation only in runs of more steps than this.
_NARROW_AFTER = 2**25
_VALUES_IN_A_CHUNK = 2**15


class Chunk(NamedTuple):
    """Consecutive frames of one pack. The array is reused: copy what must last."""

    members: np.ndarray
    earlier_frames: int
    lanes: np.ndarray
    """Of shape (variables, frames, WIDTH); only the leading lanes, one a member, are live."""
    extents: np.ndarray | None
    """If asked for, the bounds of its stretches, as `Stepper.advance` gives them."""

    @property
    def frames(self) -> np.ndarray:
        return self.lanes[:, :, : len(self.members)]


def chunk_frames(expected_frames: float, variables: int) -> int:
    """A chunk that fits in cache and overshoots the end of a run by little."""
    frames = min(expected_frames / 16, _VALUES_IN_A_CHUNK / variables)
    return max(int(frames // NOISE_BLOCK), 1) * NOISE_BLOCK


class Swarm:
    """Members that start at the columns of `starts`, each with the stream of its seed."""

    def __init__(
        self, stepper: Stepper, starts: np.ndarray, seeds: Sequence[np.random.SeedSequence]
    ) -> None:
        self._stepper = stepper
        self._state = np.array(starts, dtype=stepper.dtype)
        self._streams = stream_states(seeds)
        self._running = np.ones(len(seeds), bool)
        self.member_steps = self.lane_steps = 0

    def retire(self, members: np.ndarray | int) -> None:
        self._running[members] = False

    def chunks(self, frames: int, stride: int, bounded: bool = False) -> Iterator[Chunk]:
        """Rounds of one chunk for each pack, in the members' order, while any member runs."""
        shape = (len(self._state), frames, WIDTH)
        lanes = aligned_zeros(int(np.prod(shape)), self._stepper.dtype).reshape(shape)
        stretches = (frames // NOISE_BLOCK, len(self._state), 2, WIDTH)
        extents = np.zeros(stretches, lanes.dtype) if bounded else None
        done, report_at = 0, time.monotonic() + _SECONDS_BETWEEN_REPORTS
        while running := np.count_nonzero(self._running):
            packs = self._pack()
            while np.count_nonzero(self._running) == running:
                for members, state, streams in packs:
                    narrow = done * stride > _NARROW_AFTER and len(members) <= WIDTH // 2
                    width = (2 if len(members) <= 2 else 4) if narrow else WIDTH
                    self._stepper.advance(state, streams, lanes, stride, width, extents)
                    self._stepper.check(state)
                    self.member_steps += len(members) * frames * stride
                    self.lane_steps += width * frames * stride
                    yield Chunk(members, done, lanes, extents)
                done += frames
                if time.monotonic() > report_at:
                    report_at += _SECONDS_BETWEEN_REPORTS
                    now = done * stride * self._stepper.dt
                    LOG.info("t = %.4g: %d of %d members run", now, running, len(self._running))
            for members, state, streams in packs:
                self._state[:, members] = state[:, : len(members)]
                self._streams[:, members] = streams[:, : len(members)]

    def run(self, frames: int, stride: int) -> np.ndarray:
        """A short run of all members, whole, of shape (variables, frames, members)."""
        parts = []
        for chunk in self.chunks(frames, stride):
            parts.append(chunk.frames.copy())
            self.retire(chunk.members)
        return np.concatenate(parts, axis=2)

    def _pack(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        running = np.flatnonzero(self._running)
        filled = np.resize(running, (-(-len(running) // WIDTH), WIDTH))
        return [
            (
                running[k * WIDTH : (k + 1) * WIDTH],
                self._state.take(row, 1),
                self._streams.take(row, 1),
            )
            for k, row in enumerate(filled)
        ]
