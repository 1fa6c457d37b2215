"""Two states whose levels wander until they overlap, and which show only in their abrupt onsets.

One well or a random walk, seen through any function and any independent noise, looks the same when
time is reversed. Steps that are both outsize and one-sided therefore speak against all of them.
"""

import numpy as np

from koopman_escape.analysis.series.proxies import Proxy, variable_proxy
from koopman_escape.analysis.series.view import View
from koopman_escape.series.delays import running_mean

# Fewer rows give no stable moments of the steps, and more are not read, for the surrogates' cost.
_ROWS = range(200, 2**14)
# Each variable is one more test, and so one more chance of a false find.
_FEW_VARIABLES = 4
# Enough to know the surrogates' standard deviation to 10 %.
_SURROGATES = 50
# The steps must stand out by so many standard deviations, in the best of several windows.
_SIGNIFICANT = 4.5
# That they start from the far side is a single one-sided test, at 5 %.
_UNLIKELY = 1.645
# An outsize step, in standard deviations. Under 1 % of Gaussian steps exceed it on one side.
_OUTSIZE = 2.5
# The running mean must be flatter than a Gaussian, whose `_peakedness` is 3, by a margin.
_FLATTEST_WELL = 2.7


def abrupt_proxy(plain: View, longest: int) -> Proxy | None:
    """The first variable with such steps, averaged over the window in which they stand out most."""
    coordinates = plain.coordinates
    if len(coordinates.kept) > _FEW_VARIABLES or coordinates.angles or plain.series.labels:
        return None
    run = max(plain.series.trajectories, key=lambda each: each.frames)
    frames = min(run.frames, _ROWS.stop)
    values = coordinates(run.read(0, frames))
    values = values[:, run.measured(0, frames) & np.isfinite(values[0])]
    for row, rows in enumerate(values if values.shape[1] >= _ROWS.start else []):
        # Kicks in one well are abrupt too, but give a peak with a tail, not a flat top.
        if _peakedness(rows) < 3:
            scores = _scores(rows)[: longest.bit_length()]
            window = 1 << int(scores.argmax())
            means = running_mean(rows[None], window)[0]
            is_flat = _peakedness(means) < _FLATTEST_WELL
            if scores.max() > _SIGNIFICANT and is_flat and _one_origin(means, window) > _UNLIKELY:
                return variable_proxy(plain, row, window)
    return None


def _peakedness(values: np.ndarray) -> float:
    """Kurtosis less squared skewness: 3 for a Gaussian, and 1 for two points (Pearson's bound)."""
    scores = (values - values.mean()) / (values.std() or np.nan)
    return float(np.mean(scores**4) - np.mean(scores**3) ** 2)


def _one_origin(means: np.ndarray, window: int) -> float:
    """By how many standard errors the outsize steps start from the far side of the range.

    A switch can only start from the other state, whereas a kick comes at any level.
    """
    steps = means[window:] - means[:-window]
    side = np.sign(np.mean(steps**3))
    outsize = side * steps > _OUTSIZE * steps.std()
    onsets = np.flatnonzero(outsize[1:] & ~outsize[:-1]) + 1
    # The level is taken a window earlier, since noise helps to pick the step itself.
    ranks = (side * means).argsort().argsort()[np.maximum(onsets - window, 0)] / len(means)
    return float(np.sum(0.5 - ranks) * np.sqrt(12 / max(len(ranks), 1)))


def _scores(values: np.ndarray) -> np.ndarray:
    """For windows of 1, 2, 4, … rows, the lesser of the steps' excess kurtosis and their skew.

    Both are in standard deviations of surrogates that have the same values and the same spectrum.
    """
    rng, count = np.random.default_rng(0), len(values)
    normal = np.empty(count)
    normal[np.argsort(values, kind="stable")] = np.sort(rng.normal(size=count))
    amplitudes = np.abs(np.fft.rfft(np.append(normal, normal[::-1])))
    phases = np.exp(2j * np.pi * rng.random((_SURROGATES, len(amplitudes))))
    order = np.fft.irfft(amplitudes * phases)[:, :count].argsort()
    series = np.vstack([values, np.empty(order.shape)])
    np.put_along_axis(series[1:], order, np.sort(values), axis=1)
    scores = []
    for window in 1 << np.arange((count // 100).bit_length()):
        steps = series[:, window:] - series[:, :-window]
        steps /= np.maximum(steps.std(axis=1, keepdims=True), 1e-300)
        moments = np.log(np.mean(np.square(steps * steps), 1)), np.mean(steps * steps * steps, 1)
        tails, skew = ((each[0] - each[1:].mean()) / (each[1:].std() + 1e-9) for each in moments)
        scores.append(min(tails, abs(skew)))
        series = series[:, window:] + series[:, :-window]
    return np.array(scores)
