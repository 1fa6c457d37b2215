"""Members that run until they are retired, repacked so that the lanes stay full."""

import logging
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from koopman_escape import ledger
from koopman_escape._vector import aligned_zeros, stream_states
from koopman_escape.simulate.equations import NOISE_BLOCK, WIDTH, EquationPropagator

LOG = logging.getLogger(__name__)
_SECONDS_BETWEEN_REPORTS = 20
# A narrower kernel repays its compilation only in runs of more steps than this.
_NARROW_AFTER = 2**25
_WIDE_AFTER = 2**24  # and a wider one, counting the steps of all members
_VALUES_IN_A_CHUNK = 2**15


class Chunk(NamedTuple):
    """Consecutive frames of one pack. The array is reused: copy what must last."""

    members: np.ndarray
    earlier_frames: int
    lanes: np.ndarray
    """Of shape (variables, frames, WIDTH); only the leading lanes, one a member, are live."""
    extents: np.ndarray | None
    """If asked for, the bounds of its stretches, as `EquationPropagator.record` gives them."""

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
        self,
        propagator: EquationPropagator,
        starts: np.ndarray,
        seeds: Sequence[np.random.SeedSequence],
    ) -> None:
        self._propagator = propagator
        self._state = np.array(starts, dtype=propagator.dtype)
        self._streams = stream_states(seeds)
        self._running = np.ones(len(seeds), bool)
        self.member_steps = self.lane_steps = 0

    def retire(self, members: np.ndarray | int) -> None:
        self._running[members] = False

    def chunks(self, frames: int, stride: int, bounded: bool = False) -> Iterator[Chunk]:
        """Rounds of one chunk for each pack, in the members' order, while any member runs."""
        propagator, variables = self._propagator, len(self._state)
        shape = (propagator.packs, variables, frames, WIDTH)
        lanes = aligned_zeros(int(np.prod(shape)), propagator.dtype).reshape(shape)
        stretches = (propagator.packs, frames // NOISE_BLOCK, variables, 2, WIDTH)
        extents = np.zeros(stretches, lanes.dtype) if bounded else None
        done, report_at = 0, time.monotonic() + _SECONDS_BETWEEN_REPORTS
        while running := int(np.count_nonzero(self._running)):
            members, state, streams = self._pack()
            while np.count_nonzero(self._running) == running:
                pack, coming = 0, frames * stride * running
                while pack < len(members):
                    work = propagator.lane_steps + coming
                    width = self._width(running - pack * WIDTH, work, done * stride)
                    # Several packs at once have an axis more.
                    these, room = (pack, 0) if width <= WIDTH else _packs(pack, width // WIDTH)
                    bounds = None if extents is None else extents[room]
                    propagator.record(
                        state[these], streams[these], lanes[room], stride, width, bounds
                    )
                    propagator.check(state[these])
                    self.lane_steps += width * frames * stride
                    for k in range(-(-width // WIDTH)):
                        ledger.spend(propagator.dt, len(members[pack]) * frames * stride)
                        self.member_steps += len(members[pack]) * frames * stride
                        bounds = None if extents is None else extents[k]
                        yield Chunk(members[pack], done, lanes[k], bounds)
                        pack += 1
                done += frames
                if time.monotonic() > report_at:
                    report_at += _SECONDS_BETWEEN_REPORTS
                    now = done * stride * propagator.dt
                    LOG.info("t = %.4g: %d of %d members run", now, running, len(self._running))
            self._state[:, np.hstack(members)] = np.hstack(list(state))[:, :running]
            self._streams[:, np.hstack(members)] = np.hstack(list(streams))[:, :running]

    def run(self, frames: int, stride: int) -> np.ndarray:
        """A short run of all members, whole, of shape (variables, frames, members)."""
        parts = []
        for chunk in self.chunks(frames, stride):
            parts.append(chunk.frames.copy())
            self.retire(chunk.members)
        return np.concatenate(parts, axis=2)

    def _width(self, waiting: int, work: int, steps_done: int) -> int:
        """The lanes of the next call, when so many members are still `waiting` in this round."""
        if waiting <= WIDTH // 2 and steps_done > _NARROW_AFTER:
            return 2 if waiting <= 2 else 4
        packs = min(-(-waiting // WIDTH), self._propagator.packs) if work > _WIDE_AFTER else 1
        return WIDTH << (packs.bit_length() - 1)

    def _pack(self) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
        """The running members of each pack, and arrays (packs, rows, WIDTH) of their state."""
        running = np.flatnonzero(self._running)
        filled = np.resize(running, (-(-len(running) // WIDTH), WIDTH))
        state, streams = (x[:, filled].swapaxes(0, 1).copy() for x in (self._state, self._streams))
        return np.split(running, range(WIDTH, len(running), WIDTH)), state, streams


def _packs(first: int, count: int) -> tuple[Any, Any]:
    return slice(first, first + count), slice(count)
