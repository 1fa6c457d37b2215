"""Spectra at several lags, from passes over the data."""

from typing import Any

import numpy as np

from koopman_escape.chunks import GROUPS
from koopman_escape.dictionaries.base import Dictionary, Functions, Indicators
from koopman_escape.dictionaries.polynomials import Polynomials
from koopman_escape.dictionaries.transformed import Transformed
from koopman_escape.operators.fits import Fit, fit_lags
from koopman_escape.operators.planar import PlanarKernel
from koopman_escape.operators.precision import is_precise
from koopman_escape.operators.sums import Pairing, sum_pairs
from koopman_escape.series.source import chunks_of
from koopman_escape.series.trajectories import Series

_PLENTY = 50_000
_SCAN_BYTES = 200e6
# Outliers and fine sampling bring measurements nearer to the bound than simulations come.
_MOST_ROUNDING = 1e-4
_WORTH_COMPILING = 3e8  # products at one lag


def scan_lags(series: Series, dictionary: Dictionary, lags: list[int]) -> dict[int, Fit]:
    """Fits at those of `lags` that have pairs, from evenly thinned pairs if the data are many."""
    costly = isinstance(dictionary, Functions) and dictionary.size > 50
    least, most = _scan_stride(series, dictionary), series.frames / _PLENTY * (4 if costly else 1)
    strides = {lag: max(least, _power_of_two_below(min(lag / 4, most))) for lag in lags}
    dense = 0 if isinstance(dictionary, Indicators) else 16 * GROUPS * dictionary.size**2
    at_once = max(1, int(_SCAN_BYTES // (dense + 1)))
    fits: dict[int, Fit] = {}
    for first in range(0, len(lags), at_once):
        batch = {lag: strides[lag] for lag in lags[first : first + at_once]}
        fits |= fit_lags(_sums(series, dictionary, batch, "Scanning lags"), series.dt)
    return fits


def fit_closely(
    series: Series, dictionary: Dictionary, lags: list[int]
) -> tuple[dict[int, Fit], dict[int, list]]:
    """Fits and their groups' sums, from pairs that cover every frame.

    Pairs a quarter of a lag apart overlap so much that those in between would add next to nothing.
    Among millions, pairs laid end to end will do: they still see every transition.
    """
    frames = 0 if isinstance(dictionary, Indicators) else series.frames
    strides = {
        lag: _power_of_two_below(max(min(lag / 4, frames / _PLENTY), min(lag, frames / 1e6)))
        for lag in lags
    }
    sums = _sums(series, dictionary, strides, "Estimating")
    return fit_lags(sums, series.dt), sums


def _power_of_two_below(number: float) -> int:
    return 1 << max(int(number).bit_length() - 1, 0)


def _scan_stride(series: Series, dictionary: Dictionary) -> int:
    counted = isinstance(dictionary, Indicators)
    affordable, most = (1e6, 1e6) if counted else (4e9 / dictionary.size**2, 2e5)
    return _power_of_two_below(series.frames / np.clip(affordable, 1e5, most))


def _sums(
    series: Series, dictionary: Dictionary, strides: dict[int, int], task: str
) -> dict[int, Any]:
    def summed(lags: list[int], kernel: PlanarKernel | None) -> dict[int, Any]:
        pairings = [Pairing(dictionary, lag, strides[lag], kernel) for lag in lags]
        return dict(zip(lags, sum_pairs(chunks_of(series, task), pairings), strict=True))

    kernel = _kernel(dictionary, series.frames)
    sums = summed(list(strides), kernel)
    rough = [lag for lag in sums if kernel and not is_precise(sums[lag], _MOST_ROUNDING)]
    return sums | summed(rough, None) if rough else sums


def _kernel(dictionary: Dictionary, frames: int) -> PlanarKernel | None:
    functions = dictionary.functions if isinstance(dictionary, Transformed) else dictionary
    if not isinstance(functions, Polynomials) or len(functions.a) != 2:
        return None
    return PlanarKernel(functions) if frames * functions.size**2 > _WORTH_COMPILING else None
