"""Trends and seasonal cycles: remove those that the user names, and point out others."""

import numpy as np

from koopman_escape.analysis.series.options import Options
from koopman_escape.analysis.series.survey import Survey
from koopman_escape.doubts import Cause
from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.detrending import Forcing, detrended
from koopman_escape.series.trajectories import Series

# Only the first variables are inspected, which bounds the cost and the number of warnings.
_INSPECTED = 10
# The shares of the variance within the states from which a trend or a cycle is pointed out. Slow
# noise resembles a cubic more easily than a sharp spectral line, so a trend needs more.
_TREND_SHARE, _CYCLE_SHARE = 0.25, 0.1
# A cycle must recur so many times in the record, or it cannot be told from a trend.
_LEAST_CYCLES = 4
# A line's power over the median around it. Noise reaches this at one frequency in 2³⁰.
_PROMINENCE = 30


def without_forcing(
    series: Series, seen: Survey, labels: np.ndarray, options: Options, remarks: Remarks
) -> Series:
    """The series less the trend and the cycle that `options` name.

    `labels` holds the state of each frame of the survey's sample. Each state gets its own level,
    so that the fit does not take the switching for a trend.
    """
    if series.labels or len(series.periodic) == len(series.names):
        raise InputError(
            "Named states and angles have no trend or cycle to subtract. "
            f"Drop {option('detrend')} and {option('season')}."
        )
    forcing = Forcing.of(series, options.detrend or 0, options.season)
    span = np.ptp(forcing.ends) + series.dt
    if options.season and not 2 * series.dt <= options.season <= span / 2:
        raise InputError(
            f"{option('season')} is a period in {series.unit}. It must hold two steps and fit "
            f"twice into the data, so lie between {2 * series.dt:g} and {span / 2:g}."
        )
    coefficients = forcing.fit(seen.sample, seen.sample_frames, labels)
    coefficients[series.periodic] = 0
    removed = [f"a trend of degree {options.detrend}"] if options.detrend else []
    removed += [f"a cycle of period {options.season:g}"] if options.season else []
    remarks.note(f"Each variable was analysed less {' and '.join(removed)}.")
    return detrended(series, forcing, coefficients)


_TREND = Cause(
    "trend",
    "{variable!r} drifts over the record, which can hide or move the states. If that is a trend, "
    "remove it with {option}.",
)
_CYCLE = Cause(
    "cycle",
    "{variable!r} has a regular cycle, which can hide or move the states. If it is seasonal, "
    "remove it with {option}.",
)


def suggest_removal(
    series: Series, seen: Survey, labels: np.ndarray, options: Options, remarks: Remarks
) -> None:
    """Warn of a trend or a cycle in what remains of a variable after removing each state's mean."""
    if series.labels:
        return
    known = (labels >= 0) | (labels.max() < 0)
    frames, labels = seen.sample_frames[known], np.maximum(labels[known], 0)
    for i, name in enumerate(series.names[:_INSPECTED]):
        values = seen.sample[i, known]
        if i in series.periodic or not np.ptp(values):
            continue
        values = (values - values.min()) / np.ptp(values)
        rest = values - (np.bincount(labels, values) / np.bincount(labels).clip(1))[labels]
        if rest.var() < 1e-3 * values.var():
            continue
        if degree := _trend(series, rest, frames, options.detrend or 0):
            remarks.warn(_TREND(variable=name, degree=degree, option=option("detrend", degree)))
        elif not options.season and (period := _cycle(series, rest, frames)):
            remarks.warn(_CYCLE(variable=name, period=period, option=option("season", period)))


def _trend(series: Series, values: np.ndarray, frames: np.ndarray, removed: int) -> int:
    """The lowest degree that explains about as much as a cubic; 0 if that is little."""
    if len(series.trajectories) > 100 or removed >= 3:
        return 0
    thinned = slice(None, None, 1 + len(values) // 5000)
    functions = Forcing.of(series, 3)(frames[thinned])
    basis = np.linalg.qr((functions - functions.mean(axis=1, keepdims=True)).T)[0]
    shares = np.cumsum((values[thinned] @ basis) ** 2) / max(np.sum(values[thinned] ** 2), 1e-300)
    degree = 1 + int(np.argmax(shares > 0.8 * shares[-1]))
    return degree if shares[-1] > _TREND_SHARE + 10 / len(basis) and degree > removed else 0


def _cycle(series: Series, values: np.ndarray, frames: np.ndarray) -> float | None:
    """The period of a sharp line in the spectrum of the longest trajectory."""
    lengths = [each.frames for each in series.trajectories]
    length = max(lengths)
    frames = frames - sum(lengths[: lengths.index(length)])
    inside = (frames >= 0) & (frames < length)
    frames, values = frames[inside], values[inside]
    if len(values) < 50:
        return None
    bins = min(length, 2 * len(values))
    grid = np.bincount(frames * bins // length, values - values.mean(), bins)
    power = np.abs(np.fft.rfft(grid)) ** 2
    peak = _LEAST_CYCLES + int(power[_LEAST_CYCLES:].argmax())
    around = np.median(power[max(peak // 2, peak - 30) : min(2 * peak, peak + 30) + 1])
    if (
        power[peak - 1 : peak + 2].sum() <= _CYCLE_SHARE * power.sum()
        or power[peak] < _PROMINENCE * around
    ):
        return None
    cycles = peak + np.linspace(-0.6, 0.6, 13)
    heights = np.abs([values @ np.exp(2j * np.pi * each / length * frames) for each in cycles])
    near = np.clip(heights.argmax(), 1, len(cycles) - 2) + np.arange(-1, 2)
    bend, slope, _ = np.polyfit(cycles[near] - peak, heights[near], 2)
    period = length * series.dt / (peak + np.clip(-slope / bend / 2, -0.6, 0.6))
    return float(f"{period:.{3 + int(np.log10(peak))}g}")
