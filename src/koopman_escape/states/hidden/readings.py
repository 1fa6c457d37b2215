"""What a chain reads: an observable at consecutive frames, with all runs laid end to end."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Readings:
    values: np.ndarray
    """Of shape (dimensions, frames). NaN where nothing was measured."""
    fresh: np.ndarray
    """Whether a run begins at the frame."""
    gap: np.ndarray
    """Whether the frame is missing from the record, and not just between two uneven rows."""

    def __len__(self) -> int:
        return len(self.fresh)

    def __getitem__(self, frames: slice | np.ndarray) -> "Readings":
        return Readings(self.values[:, frames], self.fresh[frames], self.gap[frames])

    @staticmethod
    def joined(parts: "Iterable[Readings]") -> "Readings":
        fields = zip(*((part.values, part.fresh, part.gap) for part in parts), strict=True)
        return Readings(*(np.concatenate(each, axis=-1) for each in fields))

    @property
    def measured(self) -> np.ndarray:
        return np.isfinite(self.values[0])

    @property
    def ages(self) -> np.ndarray:
        """The frames since each frame's run began."""
        frames = np.arange(len(self))
        return frames - np.maximum.accumulate(np.where(self.fresh, frames, 0))

    def averaged(self, block: int, periods: np.ndarray) -> "Readings":
        """The means of `block` frames at a time in each run; circular ones for a finite period."""
        if block == 1:
            return self
        firsts, measured = np.union1d(0, np.flatnonzero(self.fresh)), self.measured
        blocks = -(-np.diff(firsts, append=len(self)) // block)
        shifts = firsts - block * (np.cumsum(blocks) - blocks)
        starts = block * np.arange(blocks.sum()) + np.repeat(shifts, blocks)
        counts = np.add.reduceat(measured, starts, dtype=int)
        means = np.full((len(periods), len(starts)), np.nan)
        for mean, row, period in zip(means, self.values, periods, strict=True):
            terms = np.exp(2j * np.pi / period * row) if np.isfinite(period) else row
            sums = np.add.reduceat(np.where(measured, terms, 0), starts)[counts > 0]
            turned = np.isfinite(period)
            mean[counts > 0] = (
                np.angle(sums) * period / (2 * np.pi) if turned else sums / counts[counts > 0]
            )
        return Readings(means, self.fresh[starts], np.logical_and.reduceat(self.gap, starts))

    def cut_at_gaps(self, bridge: int) -> "Readings":
        """Without the gaps of more than `bridge` frames, after each of which a run begins."""
        if not self.gap.any():
            return self
        stretch = np.cumsum(~self.gap | self.fresh)
        cut = self.gap & (np.bincount(stretch, self.gap)[stretch] > bridge)
        return Readings(self.values, self.fresh | np.append(True, cut[:-1]), self.gap)[~cut]


@dataclass(frozen=True, eq=False)
class Symbols:
    """Readings rounded to a grid, so that a density is computed once for each occupied cell.

    Frame k lies at `points[:, codes[k] - 1]`. Code 0 marks a frame without a measurement.
    """

    codes: np.ndarray
    points: np.ndarray  # (dimensions, cells)
    fresh: np.ndarray

    @staticmethod
    def of(readings: Readings, cell: float) -> "Symbols":
        cells = np.rint(readings.values / cell)
        codes, values = pd.factorize(cells[0])
        for row in cells[1:]:
            codes, values = pd.factorize(row * len(values) + codes)
        points = np.empty((len(cells), len(values) + 1))
        points[:, codes] = cells * cell
        return Symbols(codes + 1, points[:, :-1], readings.fresh)
