"""Follow memberships along a trajectory: stays, dated transitions and arrivals at the boundary."""

from dataclasses import dataclass

import numpy as np

# An excess of brief stays must be this share of all transitions, or it hardly moves a dwell time,
# and so many standard errors, since several lengths are tested.
_NOTABLE_EXCESS, _SIGNIFICANT_EXCESS = 0.02, 3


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

    def by_run(self, lengths: np.ndarray, block: int = 1) -> "list[Stays]":
        """Split among runs of these lengths, which were followed end to end in blocks of frames."""
        offsets = np.append(0, np.cumsum(-(-lengths // block)))
        cuts, parts = np.searchsorted(self.start, offsets), []
        for k, length in enumerate(lengths):
            own = slice(cuts[k], cuts[k + 1])
            start, stop = (block * (each[own] - offsets[k]) for each in (self.start, self.stop))
            stop = np.minimum(stop, length)
            parts.append(
                Stays(self.state[own], start, stop, self.successor[own], self.entered[own])
            )
        return parts

    @staticmethod
    def pooled(parts: "list[Stays]") -> "Stays":
        """The stays of several trajectories together, for statistics."""
        return Stays(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))


class StateTracker:
    """Label a trajectory with hysteresis, chunk by chunk.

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
        self._last_core_frame, self._run, self._runs = -2, 0, 0
        self._held = (-1, -1)  # state and stretch of the last core visited
        self._entries = [np.empty((3, 0), np.int64)]  # state, stretch, first frame
        self._stretch_ends = [np.empty(0, np.int64)]

    def add(self, memberships: np.ndarray, fresh: np.ndarray | None = None) -> None:
        """Take the next memberships (states, frames). Another run begins wherever `fresh` is."""
        if not memberships.shape[1]:
            return
        present = np.isfinite(memberships[0])
        basin, largest = largest_of(memberships)
        in_core = largest >= self._core[basin]
        fresh = np.zeros(len(basin), bool) if fresh is None else fresh
        # Only the ends of a stretch of like frames matter.
        kind = 2 * basin + in_core
        differs = (kind[1:] != kind[:-1]) | (present[1:] != present[:-1]) | fresh[1:]
        kept = np.flatnonzero((np.append(True, differs) | np.append(differs, True)) & present)
        runs = self._runs + np.searchsorted(np.flatnonzero(fresh), kept, side="right")
        frames, basin, in_core = self._seen + kept, basin[kept], in_core[kept]
        self._seen, self._runs = self._seen + len(present), self._runs + int(fresh.sum())
        if len(frames) == 0:
            return

        frame_before, basin_before = _shifted(frames, self._frame), _shifted(basin, self._basin)
        after_gap = (kept == 0) | ~present[kept - 1]
        resumed = after_gap & (frames - frame_before > self._bridge + 1)
        resumed |= runs != _shifted(runs, self._run)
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
        self._stretch, self._last_core_frame, self._run = stretch[-1], last_core[-1], runs[-1]

    def stays(self) -> Stays:
        """The stays so far. The last one is unfinished."""
        ends = np.concatenate([*self._stretch_ends, [self._frame]])
        return _stays(np.concatenate(self._entries, axis=1), ends)


def largest_of(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row that holds each column's maximum, and that; faster than NumPy for few rows."""
    index, largest = np.zeros(rows.shape[1], np.int8), rows[0]
    for k, row in enumerate(rows[1:], 1):
        index += (row > largest) * (k - index)
        largest = np.maximum(largest, row)
    return index.astype(np.int64), largest


def excess_length(stays: Stays, longest: float) -> int:
    """The length up to which stays outnumber what a constant rate gives; 0 if they never do.

    Noise that reaches across the barrier makes such an excess, and so do true bursts.
    """
    worst, found, length = 0.0, 0, 1
    while length <= max(longest, 1) and len(stays.state):
        ended = stays.finished & (stays.durations <= length)
        at_risk = np.bincount(stays.state, np.minimum(stays.durations, length))
        exits = np.bincount(stays.state, stays.finished & ~ended)
        waited = np.bincount(stays.state, stays.durations) - at_risk
        rates = exits / np.maximum(waited, 1)
        expected = at_risk @ rates
        variance = expected + (at_risk * rates) ** 2 @ (1 / np.maximum(exits, 1))
        excess = ended.sum() - expected
        surprise = (excess - 1) / np.sqrt(variance + 1e-9)
        if excess > max(2, _NOTABLE_EXCESS * stays.finished.sum()) and surprise > max(
            worst, _SIGNIFICANT_EXCESS
        ):
            worst, found = surprise, length
        length *= 2
    return found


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
