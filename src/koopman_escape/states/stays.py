"""Follow memberships along a trajectory: stays, dated transitions and arrivals at the boundary."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Stays:
    """Stay k is in `state[k]` for frames `start[k]` ≤ frame < `stop[k]`.

    It ends in a transition to `successor[k]` at frame `stop[k]`. The successor is −1 where the
    record or a gap cut the stay short. `entered[k]` is whether it began with a transition.
    """

    state: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    successor: np.ndarray
    entered: np.ndarray

    @property
    def finished(self) -> np.ndarray:
        return self.successor >= 0

    @property
    def durations(self) -> np.ndarray:
        """In steps. An unfinished stay was watched until its last frame."""
        return self.stop - self.start - ~self.finished

    def labels(self, frames: np.ndarray) -> np.ndarray:
        """The state at each of these frames of one trajectory, or −1 outside every stay."""
        if len(self.state) == 0:
            return np.full(len(frames), -1)
        stay = np.searchsorted(self.start, frames, side="right") - 1
        return np.where((stay >= 0) & (frames < self.stop[stay]), self.state[stay], -1)

    def at_least(self, steps: int) -> "Stays":
        """Give the time of each shorter stay to the stay before it."""
        stretch = np.cumsum(~self.entered) - 1
        kept = self.stop - self.start >= steps
        entries = np.stack([self.state, stretch, self.start])[:, kept]
        new = (entries[:2] != np.roll(entries[:2], 1, axis=1)).any(axis=0)
        new[:1] = True
        return _stays(entries[:, new], self.stop[~self.finished] - 1)

    @staticmethod
    def pooled(parts: "list[Stays]") -> "Stays":
        """The stays of several trajectories together, for statistics."""
        return Stays(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))


class StateTracker:
    """Label one trajectory with hysteresis, chunk by chunk.

    A frame lies in the basin of its largest membership, and in that state's core if the
    membership is at least `core` (one level, or one a state). A transition counts when another
    core is reached, and is dated at the last entry into that basin, so jitter at the boundary
    neither adds transitions nor delays them. NaN frames are gaps; one of more than `bridge`
    frames ends the stay as unfinished.

    `arrivals[i]` counts the first exits from basin i after a visit to its core, and `waited[i]`
    the steps spent waiting for them: their ratio is the mean time to reach the boundary.
    """

    def __init__(self, states: int, core: float | np.ndarray = 0.95, bridge: int = 0) -> None:
        self.arrivals = np.zeros(states, np.int64)
        self.waited = np.zeros(states, np.int64)
        self._core = np.broadcast_to(core, states)
        self._bridge = bridge
        self._seen = 0
        # Of the last frame that was no gap:
        self._frame, self._basin, self._basin_since, self._stretch = -bridge - 2, -1, -1, -1
        self._last_core_frame = -2
        self._held = (-1, -1)  # state and stretch of the last core visited
        self._entries = [np.empty((3, 0), np.int64)]  # state, stretch, first frame
        self._stretch_ends = [np.empty(0, np.int64)]

    def add(self, memberships: np.ndarray) -> None:
        """Take the next frames, as memberships of shape (states, frames)."""
        present = np.isfinite(memberships[0])
        frames = self._seen + np.flatnonzero(present)
        self._seen += memberships.shape[1]
        if len(frames) == 0:
            return
        memberships = memberships if present.all() else memberships[:, present]
        basin = memberships.argmax(axis=0)
        in_core = memberships.max(axis=0) >= self._core[basin]

        frame_before, basin_before = _shifted(frames, self._frame), _shifted(basin, self._basin)
        resumed = frames - frame_before > self._bridge + 1
        stretch = self._stretch + np.cumsum(resumed)
        self._stretch_ends.append(frame_before[resumed & (stretch > 0)])
        crossed = basin != basin_before
        since = np.maximum.accumulate(np.where(resumed | crossed, frames, self._basin_since))
        last_core = np.maximum.accumulate(np.where(in_core, frames, self._last_core_frame))

        waiting = _shifted(last_core >= since, self._last_core_frame >= self._basin_since)
        waiting &= ~resumed
        states, steps = len(self.arrivals), (frames - frame_before)[waiting]
        self.waited += np.bincount(basin_before[waiting], steps, states).astype(np.int64)
        self.arrivals += np.bincount(basin_before[waiting & crossed], minlength=states)

        if in_core.any():
            visits = np.stack([basin[in_core], stretch[in_core], since[in_core]])
            new = visits[0] != _shifted(visits[0], self._held[0])
            new |= visits[1] != _shifted(visits[1], self._held[1])
            self._entries.append(visits[:, new])
            self._held = (visits[0, -1], visits[1, -1])
        self._frame, self._basin, self._basin_since = frames[-1], basin[-1], since[-1]
        self._stretch, self._last_core_frame = stretch[-1], last_core[-1]

    def stays(self) -> Stays:
        """The stays so far. The last one is unfinished."""
        ends = np.concatenate([*self._stretch_ends, [self._frame]])
        return _stays(np.concatenate(self._entries, axis=1), ends)


def flicker_length(stays: Stays, longest: float) -> int:
    """The shortest stay to believe, in steps and at most `longest`; 1 if all are credible.

    Measurement noise that reaches across the barrier makes far more very short stays than a
    constant escape rate would. The length doubles for as long as that excess lasts.
    """
    shortest = 1
    while 2 * shortest <= longest:
        rest = stays.at_least(shortest)
        brief = np.sum(rest.finished & (rest.durations < 2 * shortest))
        exits = np.bincount(rest.state, rest.finished)
        waited = np.bincount(rest.state, np.maximum(rest.durations - shortest + 1, 0))
        chance = -np.expm1(-shortest * exits / np.maximum(waited, 1))
        expected = np.sum(np.bincount(rest.state) * chance)  # Unfinished stays were at risk too.
        if brief <= 1.5 * expected + 3 * np.sqrt(expected) + 1:
            break
        shortest *= 2
    return shortest


def _stays(entries: np.ndarray, last_frames: np.ndarray) -> Stays:
    """From rows of state, stretch between gaps and first frame, and each stretch's last frame."""
    state, stretch, start = entries
    entered = stretch == _shifted(stretch, -1)
    finished = np.roll(entered, -1)
    stop = np.where(finished, np.roll(start, -1), last_frames[stretch] + 1)
    return Stays(state, start, stop, np.where(finished, np.roll(state, -1), -1), entered)


def _shifted(values: np.ndarray, first: int | bool) -> np.ndarray:
    """The predecessor of each value."""
    return np.concatenate([np.array([first], values.dtype), values])[:-1]
