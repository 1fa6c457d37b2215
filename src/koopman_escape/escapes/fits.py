"""The law τ = Z exp(2ΔΦ/α²) fitted to escape times, with bootstrap intervals."""

from typing import Any

import numpy as np

from koopman_escape.operators.spectrum import Estimate


def resampled_means(
    durations: np.ndarray,
    escaped: np.ndarray,
    wells: np.ndarray,
    resamples: int,
    generator: np.random.Generator,
) -> np.ndarray:
    """Time watched over escapes: of the data, then of each resample. Wells keep their shares."""
    strata = [np.flatnonzero(wells == well) for well in np.unique(wells)]
    sums = [(durations.sum(), escaped.sum())]
    for _ in range(resamples):
        drawn = np.concatenate([generator.choice(members, len(members)) for members in strata])
        sums.append((durations[drawn].sum(), escaped[drawn].sum()))
    watched, events = np.array(sums, dtype=float).T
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
