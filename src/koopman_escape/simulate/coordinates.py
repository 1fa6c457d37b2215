"""States as points between which a distance makes sense."""

from collections.abc import Sequence

import numpy as np


def unrolled(states: np.ndarray, periods: Sequence[float | None]) -> np.ndarray:
    """`states` (dimension, ...) with each angle as two rows: its cosine and sine."""
    if not any(periods):
        return states
    rows = []
    for row, period in zip(states, periods, strict=True):
        angle = row * (2 * np.pi / period) if period else None
        rows += [row] if angle is None else [np.cos(angle), np.sin(angle)]
    return np.array(rows)


def offsets(states: np.ndarray, origin: np.ndarray, periods: Sequence[float | None]) -> np.ndarray:
    """`states` (dimension, ...) less the state `origin`, with angles taken the short way round."""
    change = (states.T - origin).T
    for k, period in enumerate(periods):
        if period:
            change[k] -= period * np.rint(change[k] / period)
    return change


def deviations(points: np.ndarray) -> np.ndarray:
    """The standard deviation of each row of `points`, or 1 for a row that never changes."""
    sizes = points.std(axis=1, dtype=float)
    return np.where(sizes > 1e-13 * np.abs(points).max(axis=1), sizes, 1)
