"""What the starts say about the state space: its angles, its lengths and where to probe it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

Field = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Space:
    """`starts` has shape (wells, dimension), and `periods` an entry for each variable."""

    starts: np.ndarray
    periods: tuple[float | None, ...]
    cuts: tuple[float | None, ...]
    """The lower end of each angle's period."""
    goal: np.ndarray | None = None
    """A state in the target. With one start, it alone shows how long the way out is."""

    @classmethod
    def around(cls, starts: np.ndarray, periods: tuple[float | None, ...]) -> "Space":
        """The space whose angles are cut in the middle of the widest gap between the starts."""
        pairs = zip(starts.T, periods, strict=True)
        return cls(starts, periods, tuple(period and _cut(x, period) for x, period in pairs))

    @property
    def angles(self) -> list[tuple[Any, Any]]:
        """The cut and the period of each variable."""
        return list(zip(self.cuts, self.periods, strict=True))

    def wrapped(self, state: Iterable[Any]) -> list[Any]:
        """A list of variables with its angles in their periods, inside a kernel or outside."""
        return [
            x if period is None else x - np.floor((x - cut) * (1 / period)) * period
            for x, (cut, period) in zip(state, self.angles, strict=True)
        ]

    def difference(self, first: Any, second: Any) -> np.ndarray:
        change = np.subtract(first, second, dtype=float)
        for k, period in enumerate(self.periods):
            if period is not None:
                change[k] -= period * np.rint(change[k] / period)
        return change

    @cached_property
    def spreads(self) -> np.ndarray:
        """Half the extent of the starts and the goal along each variable, without rounding."""
        spreads = np.ptp(self._landmarks, axis=1) / 2
        return spreads * (spreads > 1e-12 * np.abs(self.starts).max(axis=0))

    @property
    def _landmarks(self) -> np.ndarray:
        points = self.starts if self.goal is None else np.vstack([self.starts, self.goal])
        return np.array(self.wrapped(points.T))

    def lengths(self, amplitudes: np.ndarray) -> np.ndarray:
        """A typical distance along each variable, given the size of its noise.

        It is the greatest spread, unless a variable's spread and noise both show a far smaller
        unit, or it is an angle.
        """
        longest = self.spreads.max() or 1.0
        shares = amplitudes / (amplitudes[self.spreads.argmax()] or amplitudes.max() or 1.0)
        own = np.maximum(self.spreads * (self.spreads > 1e-12 * longest), longest * shares)
        lengths = np.where((own > 0) & (own < longest / 100), own, longest)
        return np.minimum(lengths, [period or np.inf for period in self.periods])

    def probes(self, count: int = 64) -> np.ndarray:
        """States next to each start, and then `count` between and around the starts."""
        starts, random = self._landmarks, np.random.RandomState(0)
        dimension, wells = starts.shape
        longest = self.spreads.max() or 1.0
        reach = np.where(self.spreads > 1e-12 * longest, self.spreads, longest)[:, None]
        near = starts + 0.01 * reach * np.abs(np.cos(1 + np.arange(dimension)))[:, None]
        first, second = (starts[:, random.randint(wells, size=count)] for _ in range(2))
        between = first + (second - first) * random.uniform(size=count)
        scatter = random.normal(size=(dimension, count)) * np.geomspace(0.03, 1, count)
        return np.hstack([near, between + reach * scatter])


def _cut(angles: np.ndarray, period: float) -> float:
    """Of equally wide gaps, it takes one that leaves the starts as they were written."""
    offsets = np.sort((angles - angles.min()) % period)
    gaps = np.diff(offsets, append=period)
    widest = np.flatnonzero(gaps >= gaps.max() - 1e-9 * period)[-1]
    return float(angles.min() + offsets[widest] + gaps[widest] / 2 - period)
