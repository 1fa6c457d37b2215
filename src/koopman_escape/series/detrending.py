"""Take a trend and a seasonal cycle out of a series."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.legendre import legvander

from koopman_escape.series.delays import attributes_of
from koopman_escape.series.trajectories import Series, Trajectory

_HARMONICS = 6  # They span any cycle of twelve months.


@dataclass(frozen=True, eq=False)
class Forcing:
    """Polynomials of the data's own time up to `degree`, and the harmonics of `period`."""

    degree: int
    period: float | None
    harmonics: int
    ends: np.ndarray  # (trajectories, 2): the times of the first and the last frame
    lengths: np.ndarray

    @staticmethod
    def of(series: Series, degree: int, period: float | None = None) -> "Forcing":
        runs = series.trajectories
        ends = np.array([each.times(np.array([0, each.frames - 1])) for each in runs])
        harmonics = int(min(_HARMONICS, (period or 0) / series.dt / 2 + 1e-6))
        return Forcing(degree, period, harmonics, ends, np.array([each.frames for each in runs]))

    def times(self, frames: np.ndarray) -> np.ndarray:
        """Of frames that are counted through all trajectories."""
        starts = np.cumsum(self.lengths) - self.lengths
        run = np.searchsorted(starts, frames, side="right") - 1
        steps = np.diff(self.ends)[:, 0] / np.maximum(self.lengths - 1, 1)
        return self.ends[run, 0] + steps[run] * (frames - starts[run])

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        """The functions, of shape (functions, frames)."""
        elapsed = self.times(frames) - self.ends.min()
        trend = legvander(2 * elapsed / np.ptp(self.ends) - 1, self.degree).T[1:]
        turn = np.exp(2j * np.pi * elapsed / (self.period or np.inf))
        waves = np.cumprod(np.broadcast_to(turn, (self.harmonics, len(turn))), axis=0)
        return np.vstack([trend, waves.real, waves.imag])

    def fit(self, values: np.ndarray, frames: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Coefficients (variables, functions) by least squares, with a level for each label."""
        levels = labels == np.unique(labels)[:, None]
        design = np.vstack([self(frames), levels])
        centred = values - values.mean(axis=1, keepdims=True)
        solution = np.linalg.lstsq(design @ design.T, design @ centred.T, rcond=1e-6)[0]
        return solution[: -len(levels)].T


@dataclass(frozen=True, kw_only=True)
class _Detrended(Trajectory):
    forcing: Forcing
    coefficients: np.ndarray
    offset: int

    def read(self, start: int, stop: int) -> np.ndarray:
        values = super().read(start, stop)
        functions = self.forcing(self.offset + np.arange(start, stop))
        for coefficient, function in zip(self.coefficients.T, functions, strict=True):
            values -= coefficient[:, None] * function
        return values


def detrended(series: Series, forcing: Forcing, coefficients: np.ndarray) -> Series:
    """Less the fitted functions. They average to about nothing, so the levels stay."""
    offsets = np.cumsum(forcing.lengths) - forcing.lengths
    trajectories: list[Trajectory] = [
        _Detrended(**attributes_of(each), forcing=forcing, coefficients=coefficients, offset=offset)
        for each, offset in zip(series.trajectories, offsets, strict=True)
    ]
    return replace(series, trajectories=trajectories)
