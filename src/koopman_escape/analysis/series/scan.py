"""Spectra at several lags, from passes over the data."""

from dataclasses import replace
from typing import Any

import numpy as np

from koopman_escape.chunks import GROUPS
from koopman_escape.dictionaries.base import Dictionary, Indicators
from koopman_escape.dictionaries.polynomials import Polynomials
from koopman_escape.dictionaries.transformed import Transformed
from koopman_escape.operators.fits import Fit, fit_lags
from koopman_escape.operators.planar import PlanarKernel
from koopman_escape.operators.precision import is_precise
from koopman_escape.operators.sums import Pairing, sum_pairs
from koopman_escape.series.source import chunks_of
from koopman_escape.series.trajectories import Series

# Overlapping pairs are thinned only as far as leaves about so many.
_PLENTY = 50_000
# The memory for the sums of one pass, and for those kept to spare `fit_closely` a pass of its own.
_SCAN_BYTES, _KEPT_BYTES = 200e6, 60e6
# Single precision may move a multiplier by this much, or the lag is summed again in double.
# Outliers and fine sampling bring measurements nearer to the bound than simulations come.
_MOST_ROUNDING = 1e-4
# The products at one lag from which the fast kernel repays the time to compile it.
_WORTH_COMPILING = 3e8


def scan_lags(series: Series, dictionary: Dictionary, lags: list[int]) -> dict[int, Fit]:
    """Fits at those of `lags` that have pairs, from evenly thinned pairs if the data are many.

    A fit that is as good as those of `fit_closely` keeps its sums, if they are small.
    """
    dense = 0 if isinstance(dictionary, Indicators) else 16 * GROUPS * dictionary.size**2
    at_once = max(1, int(_SCAN_BYTES // (dense + 1)))
    fits: dict[int, Fit] = {}
    for first in range(0, len(lags), at_once):
        batch = lags[first : first + at_once]
        strides = {lag: _scan_stride(series, dictionary, lag) for lag in batch}
        sums = _sums(series, dictionary, strides, "Scanning lags")
        for lag, fit in fit_lags(sums, series.dt).items():
            is_close = strides[lag] == _close_stride(series, dictionary, lag)
            is_kept = is_close and 0 < dense * len(lags) <= _KEPT_BYTES
            fits[lag] = replace(fit, groups=sums[lag]) if is_kept else fit
    return fits


def fit_closely(
    series: Series, dictionary: Dictionary, lags: list[int], scan: list[Fit]
) -> dict[int, Fit]:
    """Fits with their groups' sums, from pairs that cover every frame."""
    fits = {fit.steps: fit for fit in scan if fit.groups}
    strides = {lag: _close_stride(series, dictionary, lag) for lag in lags if lag not in fits}
    sums = _sums(series, dictionary, strides, "Estimating") if strides else {}
    fits |= {lag: replace(fit, groups=sums[lag]) for lag, fit in fit_lags(sums, series.dt).items()}
    return {lag: fits[lag] for lag in lags if lag in fits}


def _close_stride(series: Series, dictionary: Dictionary, lag: int) -> int:
    """Pairs a quarter of a lag apart overlap so much that those between add next to nothing.

    Among millions, pairs laid end to end will do: they still see every transition.
    """
    frames = 0 if isinstance(dictionary, Indicators) else series.frames
    return _power_of_two_below(max(min(lag / 4, frames / _PLENTY), min(lag, frames / 1e6)))


def _power_of_two_below(number: float) -> int:
    return 1 << max(int(number).bit_length() - 1, 0)


def _scan_stride(series: Series, dictionary: Dictionary, lag: int) -> int:
    counted = isinstance(dictionary, Indicators)
    affordable, most = (1e6, 1e6) if counted else (4e9 / dictionary.size**2, 2e5)
    plenty = _PLENTY / 4 if not counted and dictionary.size > 50 else _PLENTY
    least = series.frames / np.clip(affordable, 1e5, most)
    stride = _power_of_two_below(max(least, min(lag / 4, series.frames / plenty)))
    close = _close_stride(series, dictionary, lag)
    # In the kernel a pair alone costs as much as three that lie end to end.
    is_as_cheap = lag < stride <= 4 * close and _planar(dictionary, series.frames)
    return close if is_as_cheap else stride


def _sums(
    series: Series, dictionary: Dictionary, strides: dict[int, int], task: str
) -> dict[int, Any]:
    def summed(lags: list[int], kernel: PlanarKernel | None) -> dict[int, Any]:
        pairings = [Pairing(dictionary, lag, strides[lag], kernel) for lag in lags]
        return dict(zip(lags, sum_pairs(chunks_of(series, task), pairings), strict=True))

    kernel = PlanarKernel(planar) if (planar := _planar(dictionary, series.frames)) else None
    sums = summed(list(strides), kernel)
    rough = [lag for lag in sums if kernel and not is_precise(sums[lag], _MOST_ROUNDING)]
    return sums | summed(rough, None) if rough else sums


def _planar(dictionary: Dictionary, frames: int) -> Polynomials | None:
    """The polynomials of two variables, if the fast kernel is to sum them."""
    functions = dictionary.functions if isinstance(dictionary, Transformed) else dictionary
    if not isinstance(functions, Polynomials) or len(functions.a) != 2:
        return None
    return functions if frames * functions.size**2 > _WORTH_COMPILING else None
