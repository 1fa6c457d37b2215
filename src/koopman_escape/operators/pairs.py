"""Lagged pairs from a trajectory that arrives in chunks."""

from collections.abc import Callable
from math import gcd

import numpy as np

_POINTS_IN_A_BATCH = 2**13


class Batcher:
    """Hands every so many frames of a trajectory to `use`, once they are worth a call."""

    def __init__(self, every: int, use: Callable[[np.ndarray], None]) -> None:
        self._every, self._use = every, use
        self._next_frame = self._points = 0
        self._waiting: list[np.ndarray] = []

    def take(self, chunk: np.ndarray) -> None:
        """`chunk` has shape (variables, frames, …), and may be overwritten afterwards."""
        frames = chunk[:, self._next_frame :: self._every]
        self._next_frame = (self._next_frame - chunk.shape[1]) % self._every
        self._points += frames.size // len(frames)
        if self._points >= _POINTS_IN_A_BATCH:
            self._waiting.append(frames)
            self.flush()
        elif frames.size:
            self._waiting.append(frames.copy())

    def flush(self) -> None:
        parts, self._waiting, self._points = self._waiting, [], 0
        if parts:
            self._use(np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0])


class PairCutter:
    """Cuts one trajectory, or a bundle of parallel ones, into pairs `lag` frames apart.

    Pairs start at frames 0, stride, 2·stride, … however the trajectory is chunked. Use a new
    cutter for each trajectory, so that no pair spans two.
    """

    def __init__(self, lag: int, stride: int = 1) -> None:
        self._thinning = gcd(lag, stride)
        self._lag, self._stride = lag // self._thinning, stride // self._thinning
        self._next_frame = 0
        self._next_start = 0
        self._tail: np.ndarray | None = None

    def cut(self, chunk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pairs that end in `chunk`, of shape (variables, frames) or (…, frames, members).

        Both results have shape (variables, pairs). Pairs with a NaN at either end are dropped.
        """
        frames = chunk[:, self._next_frame :: self._thinning]
        self._next_frame = (self._next_frame - chunk.shape[1]) % self._thinning
        if self._tail is not None:
            frames = np.concatenate([self._tail, frames], axis=1)
        stop = max(frames.shape[1] - self._lag, 0)
        starts = slice(self._next_start, stop, self._stride)
        x = frames[:, starts].reshape(len(chunk), -1)
        y = frames[:, self._lag :][:, starts].reshape(len(chunk), -1)
        self._next_start = (self._next_start - stop) % self._stride
        self._tail = frames[:, stop:].copy()
        if chunk.dtype.kind == "f" and np.isnan(frames).any():
            whole = ~(np.isnan(x) | np.isnan(y)).any(axis=0)
            return x[:, whole], y[:, whole]
        return x, y
