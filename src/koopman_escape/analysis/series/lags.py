"""The lags that the user asks for, and those to scan."""

from koopman_escape.analysis.series.options import Options
from koopman_escape.doubts import Cause, Doubt
from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.operators.lags import doubling
from koopman_escape.series.trajectories import Series

_LAG_ROUNDED = Cause("lag_rounded", "The lag {lag:g} was rounded to {steps} step(s), or {used:g}.")


def in_steps(lag: float, series: Series, remarks: Remarks) -> int:
    """The nearest whole number of frames, or 0 if the data hold no such lag."""
    steps = round(lag / series.dt)
    if not 0 < steps < _longest(series):
        return 0
    if abs(steps * series.dt / lag - 1) > 1e-6:
        remarks.warn(_LAG_ROUNDED(lag=lag, steps=steps, used=steps * series.dt))
    return steps


_IMPOSSIBLE_LAG = Cause(
    "impossible_lag",
    "The data hold too few pairs a lag of {lag:g} apart: their step is {step:g} and the longest "
    "trajectory spans {span:g} {unit}.",
)


def impossible_lag(lag: float, series: Series) -> Doubt:
    """Why there is no fit at `lag`. The caller adds whether the lag is skipped or refused."""
    span = (_longest(series) - 1) * series.dt
    return _IMPOSSIBLE_LAG(lag=lag, step=series.dt, span=span, unit=series.unit)


def lags_to_scan(series: Series, options: Options, remarks: Remarks) -> tuple[list[int], int]:
    """The lags of the scan and the user's own lag (0 if none), in frames."""
    own = in_steps(options.lag, series, remarks) if options.lag else 0
    if options.lag and not own:
        raise InputError(
            impossible_lag(options.lag, series) + f" Choose a {option('lag')} in between."
        )
    limit = max(1, min(_longest(series) // 2, series.frames // 40))
    lags = [in_steps(lag, series, remarks) for lag in options.lags] or doubling(1, limit)
    return sorted({*lags, own} - {0}), own


def _longest(series: Series) -> int:
    return max(trajectory.frames for trajectory in series.trajectories)
