"""Which lags to try, and which of them to trust."""

from itertools import pairwise

import numpy as np

from koopman_escape.analysis.estimation import Fit
from koopman_escape.analysis.options import Options
from koopman_escape.errors import InputError, Remarks
from koopman_escape.series.trajectories import Series

_LARGEST_DECAY = np.exp(-0.5)  # over a lag of half the timescale


def in_steps(lag: float, series: Series, remarks: Remarks) -> int:
    """The nearest whole number of frames, or 0 if the data hold no such lag."""
    steps = round(lag / series.dt)
    if not 0 < steps < _longest(series):
        return 0
    if abs(steps * series.dt / lag - 1) > 1e-6:
        remarks.warn(f"The lag {lag:g} was rounded to {steps} step(s), or {steps * series.dt:g}.")
    return steps


def impossible_lag(lag: float, series: Series) -> str:
    return (
        f"The data hold too few pairs a lag of {lag:g} apart: their step is {series.dt:g} and the "
        f"longest trajectory spans {(_longest(series) - 1) * series.dt:g} {series.unit}."
    )


def lags_to_scan(series: Series, options: Options, remarks: Remarks) -> tuple[list[int], int]:
    """The lags of the scan and the user's own lag (0 if none), in frames."""
    own = in_steps(options.lag, series, remarks) if options.lag else 0
    if options.lag and not own:
        raise InputError(impossible_lag(options.lag, series) + " Choose a --lag in between.")
    limit = max(1, min(_longest(series) // 2, series.frames // 40))
    doubling = [1 << power for power in range(limit.bit_length())]
    lags = [in_steps(lag, series, remarks) for lag in options.lags] or doubling
    return sorted({*lags, own} - {0}), own


def converged_fit(scan: list[Fit], mode: int, last_mode: int | None = None) -> Fit:
    """The shortest lag at which the mode's timescale has stopped changing.

    It must agree with the slopes of log σ over the next two intervals of the scan, to 2 % or half
    their standard error. Failing that, it is the longest lag at which `last_mode` is well seen.
    """
    usable = _usable(scan, last_mode or mode)
    for index, fit in enumerate(usable[:-1]):
        following = [later.spectrum for later in scan[index : index + 3]]
        slopes = np.array([longer.timescale(mode, short) for short, longer in pairwise(following)])
        tolerance = np.clip(np.log(slopes[:, 2] / slopes[:, 0]) / 4, 0.02, 0.15)
        if np.all(np.abs(np.log(slopes[:, 0] / fit.spectrum.timescale(mode).value)) <= tolerance):
            return fit
    return usable[-1]


def _usable(scan: list[Fit], mode: int) -> list[Fit]:
    """The first fit, and those after it until the mode fades or shows that it oscillates.

    A longer lag would hide an oscillation: at a whole period it looks like a frozen state.
    """
    least = _LARGEST_DECAY * scan[0].modulus(mode)
    for count, (before, fit) in enumerate(pairwise(scan), 1):
        slow = [each.spectrum.multipliers[1 : mode + 1].real for each in (before, fit)]
        faded = min(map(len, slow)) < mode or np.min(slow) < max(least, min(fit.noise_floor, 0.9))
        if faded or fit.modulus(1) > before.modulus(1) + fit.noise_floor:
            return scan[:count]
    return scan


def _longest(series: Series) -> int:
    return max(trajectory.frames for trajectory in series.trajectories)
