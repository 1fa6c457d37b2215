"""Variables made from neighbouring frames: delayed copies, and means over a window."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from koopman_escape.series.trajectories import Series, Trajectory

Rule = Callable[[np.ndarray], np.ndarray]
"""From consecutive frames (variables, n) to new variables (rows, n); NaN where it lacks a frame."""


@dataclass(frozen=True, kw_only=True)
class _Extended(Trajectory):
    base: Trajectory
    rule: Rule
    reach: int

    def read(self, start: int, stop: int) -> np.ndarray:
        first, last = max(start - self.reach, 0), min(stop + self.reach, self.frames)
        values = self.base.read(first, last)
        values = np.vstack([values, self.rule(values)])[:, start - first : stop - first]
        values[:, np.isnan(values).any(axis=0)] = np.nan
        return values


def attributes_of(trajectory: Trajectory) -> dict:
    """What a trajectory that wraps this one shares with it."""
    return {each.name: getattr(trajectory, each.name) for each in fields(Trajectory)}


def extended(series: Series, names: list[str], rule: Rule, reach: int) -> Series:
    """With the variables of `rule` after its own. It may look `reach` frames either way."""
    trajectories: list[Trajectory] = [
        _Extended(**attributes_of(each), base=each, rule=rule, reach=reach)
        for each in series.trajectories
    ]
    return replace(series, trajectories=trajectories, names=series.names + names, labels=None)


def with_delays(series: Series, delays: int, spacing: int) -> Series:
    """With each variable as it was `spacing`, 2·`spacing`, … frames earlier."""
    steps = [spacing * (k + 1) for k in range(delays)]
    names = [f"{name}(t − {step * series.dt:g})" for step in steps for name in series.names]
    offsets = [k * len(series.names) for k in range(delays + 1)]
    return replace(
        extended(series, names, partial(_copies, steps), steps[-1]),
        periodic=[offset + i for offset in offsets for i in series.periodic],
        periods={offset + i: period for offset in offsets for i, period in series.periods.items()},
    )


def _copies(steps: list[int], values: np.ndarray) -> np.ndarray:
    return np.vstack([delayed(values, step) for step in steps])


def delayed(values: np.ndarray, frames: int) -> np.ndarray:
    """Rows as they were `frames` earlier."""
    return np.hstack([np.full((len(values), frames), np.nan), values])[:, : values.shape[1]]


def running_mean(values: np.ndarray, window: int) -> np.ndarray:
    """The mean of what is present in a centred window, whose length is a power of two.

    It is summed by doubling, so that its rounding does not depend on where a chunk begins.

    >>> running_mean(np.array([[1.0, 3.0, np.nan, 7.0]]), 2)
    array([[1., 2., 3., 7.]])
    """
    present, frames = np.isfinite(values), values.shape[1]
    sums = np.zeros((2, len(values), frames + window - 1))
    sums[..., window // 2 : window // 2 + frames] = np.where(present, values, 0), present
    for power in range(window.bit_length() - 1):
        sums = sums[..., : -(1 << power)] + sums[..., 1 << power :]
    with np.errstate(invalid="ignore"):
        return sums[0] / sums[1]


def with_made_variables(trajectory: Trajectory, values: np.ndarray) -> np.ndarray:
    """Other consecutive frames (variables, n), extended as this trajectory's own are."""
    if not isinstance(trajectory, _Extended):
        return values
    values = with_made_variables(trajectory.base, values)
    return np.vstack([values, trajectory.rule(values)])
