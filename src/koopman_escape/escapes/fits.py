"""The law τ = Z exp(2ΔΦ/α²) fitted to escape times, with bootstrap intervals."""

from typing import Any

import numpy as np

from koopman_escape.operators.spectrum import Estimate

_DRAWS_AT_ONCE = 2**20


def resampled_means(
    durations: np.ndarray,
    escaped: np.ndarray,
    wells: np.ndarray,
    resamples: int,
    generator: np.random.Generator,
) -> np.ndarray:
    """Time watched over escapes: of the data, then of each resample. Wells keep their shares."""
    strata = [np.flatnonzero(wells == well) for well in np.unique(wells)]
    sums = [np.array([[durations.sum()], [escaped.sum()]])]
    block = max(_DRAWS_AT_ONCE // len(wells), 1)
    for start in range(0, resamples, block):
        count = min(block, resamples - start)
        drawn = np.hstack([generator.choice(each, (count, len(each))) for each in strata])
        sums.append(np.array([durations[drawn].sum(axis=1), escaped[drawn].sum(axis=1)]))
    watched, events = np.hstack(sums)
    return watched / np.where(events > 0, events, np.nan)


def arrhenius(alphas: Any, times: Any) -> tuple[np.ndarray, np.ndarray]:
    """ΔΦ and Z by least squares on log τ. The first axis of `times` runs over `alphas`."""
    exponent, logarithms = 2 / np.square(alphas), np.log(times)
    centred = exponent - exponent.mean()
    barrier = np.tensordot(centred, logarithms, 1) / (centred @ centred)
    return barrier, np.exp(logarithms.mean(axis=0) - barrier * exponent.mean())


def percentile_interval(values: np.ndarray) -> Estimate:
    """From the value on the data followed by its resamples. Unbounded if any has none."""
    if not np.isfinite(values).all():
        return Estimate(float(values[0]), 0.0, np.inf)
    lo, hi = np.quantile(values[1:], [0.025, 0.975])
    return Estimate(float(values[0]), float(lo), float(hi))
