"""Spectra at several lags, from passes over the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from koopman_escape.analysis.bases import Basis, ContinuousBasis, DiscreteBasis
from koopman_escape.analysis.progress import sweep
from koopman_escape.errors import InputError
from koopman_escape.operators.pairs import PairCutter
from koopman_escape.operators.spectrum import Spectrum
from koopman_escape.series.trajectories import Series

GROUPS = 20  # consecutive stretches of the data, the units of the jackknife
_MIN_PAIRS, _PLENTY = 10, 50_000
_SCAN_BYTES = 200e6


@dataclass(frozen=True, eq=False)
class Fit:
    """The spectrum at a lag of `steps` frames."""

    steps: int
    pairs: int
    spectrum: Spectrum

    @property
    def noise_floor(self) -> float:
        """Twice the radius within which white noise scatters the multipliers."""
        return 2 * float(np.sqrt(len(self.spectrum.right) / self.pairs))

    def modulus(self, mode: int) -> float:
        multipliers = self.spectrum.multipliers
        return float(abs(multipliers[mode])) if mode < len(multipliers) else 0.0


def scan_lags(series: Series, basis: Basis, lags: list[int]) -> dict[int, Fit]:
    """Fits at those of `lags` that have pairs, from evenly thinned pairs if the data are many."""
    costly = isinstance(basis, ContinuousBasis) and basis.size > 50
    least, most = _scan_stride(series, basis), series.frames / _PLENTY * (4 if costly else 1)
    strides = {lag: max(least, _power_of_two_below(min(lag / 4, most))) for lag in lags}
    dense = 0 if isinstance(basis, DiscreteBasis) else 16 * GROUPS * basis.size**2
    at_once = max(1, int(_SCAN_BYTES // (dense + 1)))
    fits: dict[int, Fit] = {}
    for first in range(0, len(lags), at_once):
        batch = {lag: strides[lag] for lag in lags[first : first + at_once]}
        fits |= _fits(series, basis, _sums(series, basis, batch, "Scanning lags"))
    return fits


def fit_closely(
    series: Series, basis: Basis, lags: list[int]
) -> tuple[dict[int, Fit], dict[int, list]]:
    """Fits and their groups' sums, from pairs that cover every frame.

    Pairs a quarter of a lag apart overlap so much that those in between would add next to nothing.
    Among millions, pairs laid end to end will do: they still see every transition.
    """
    frames = 0 if isinstance(basis, DiscreteBasis) else series.frames
    strides = {
        lag: _power_of_two_below(max(min(lag / 4, frames / _PLENTY), min(lag, frames / 1e6)))
        for lag in lags
    }
    sums = _sums(series, basis, strides, "Estimating")
    return _fits(series, basis, sums), sums


def _power_of_two_below(number: float) -> int:
    return 1 << max(int(number).bit_length() - 1, 0)


def _scan_stride(series: Series, basis: Basis) -> int:
    affordable = 1e6 if isinstance(basis, DiscreteBasis) else 4e9 / basis.size**2
    return _power_of_two_below(series.frames / np.clip(affordable, 1e5, 1e6))


def _sums(series: Series, basis: Basis, strides: dict[int, int], task: str) -> dict[int, list]:
    """For each lag, the sums of each group. A pair belongs to the group in which it ends."""
    sums: dict[int, list] = {lag: [] for lag in strides}
    accumulators: dict[int, Any] = {lag: basis.accumulator() for lag in strides}
    group_ends = [series.frames * (group + 1) // GROUPS for group in range(GROUPS)]
    seen = 0
    for _, start, chunk in sweep(series, task):
        if start == 0:
            cutters = {lag: PairCutter(lag, stride) for lag, stride in strides.items()}
        points = basis.encode(chunk)
        while points.shape[1]:
            part, points = np.split(points, [group_ends[0] - seen], axis=1)
            seen += part.shape[1]
            for lag, cutter in cutters.items():
                accumulators[lag].add(*cutter.cut(part))
            if seen == group_ends[0]:
                del group_ends[0]
                for lag in strides:
                    sums[lag].append(accumulators[lag].sums())
                    accumulators[lag] = basis.accumulator()
    return sums


def _fits(series: Series, basis: Basis, sums: dict[int, list]) -> dict[int, Fit]:
    fits = {}
    for lag, groups in sums.items():
        pairs = sum(group.pairs for group in groups)
        if pairs >= _MIN_PAIRS:
            try:
                fits[lag] = Fit(lag, pairs, basis.spectrum(groups, lag * series.dt))
            except InputError:  # No state recurs at this lag; others may do.
                continue
    return fits
