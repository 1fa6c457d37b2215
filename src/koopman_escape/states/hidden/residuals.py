"""Tests of whether a chain's residuals (dimensions, frames) are independent, as it assumes."""

import numpy as np


def short_range_correlation(residuals: np.ndarray) -> float:
    """The largest correlation, of either sign, between residuals a few frames apart.

    An oscillation cancels in sums, so `variance_ratio` misses it. Three standard errors are
    taken off.
    """
    rows = residuals[residuals.var(axis=1) > 1e-6]
    products = [(rows[:, lag:] * rows[:, :-lag]).sum(axis=1) for lag in (1, 2, 3)]
    largest = np.max(np.abs(products) / (rows**2).sum(axis=1), initial=0)
    return float(largest - 3 / np.sqrt(residuals.shape[1]))


def variance_ratio(residuals: np.ndarray, longest: float) -> float:
    """How much more the sums of up to `longest` residuals scatter than those of independent ones.

    It is 1 for white noise, and the correlation time in frames for slow scatter. Three standard
    errors are taken off.
    """
    variances = residuals.var(axis=1)
    sums = residuals[variances > 1e-6] / np.sqrt(variances[variances > 1e-6, None])
    length, worst = 2, 1.0
    while sums.size and length <= max(longest, 2) and sums.shape[1] >= 40:
        sums = sums[:, :-1:2] + sums[:, 1::2]
        ratio = (sums**2).mean(axis=1).max() / length
        worst = max(worst, ratio / (1 + 3 * np.sqrt(2 * (1 - 1 / length) / sums.shape[1])))
        length *= 2
    return float(worst)
