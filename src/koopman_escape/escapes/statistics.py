"""Statistics of waiting times, some of which may be cut short (censored).

`durations` holds how long each stay was watched, and `escaped` whether it ended in an escape.
"""

import numpy as np
from scipy.special import gammaincinv, kolmogorov

from koopman_escape.operators.spectrum import Estimate


def mean_time(durations: np.ndarray, escaped: np.ndarray) -> Estimate:
    """All time watched over the number of escapes; NaN with a lower bound if there was none.

    The interval is exact for exponential times, and widens if they scatter more than that.
    """
    events, watched = int(np.sum(escaped)), float(np.sum(durations))
    if not events:
        return Estimate(np.nan, watched / -np.log(0.025), np.inf)
    mean = watched / events
    scatter = max(1.0, float(np.sum((durations / mean - escaped) ** 2)) / events) if mean else 1.0
    shape = events / scatter
    # With censoring the count is Poisson, and one more escape might have been imminent.
    spare = 0 if np.all(escaped) else 1
    lo, hi = mean * shape / gammaincinv([shape + spare, shape], [0.975, 0.025])
    return Estimate(mean, float(lo), float(hi))


def survival_curve(durations: np.ndarray, escaped: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The times of escape, and the Kaplan–Meier share of stays that last beyond each."""
    times, ended, at_risk = _in_order(durations, escaped)
    return times[ended], np.cumprod(1 - 1 / at_risk[ended])


def exponentiality(durations: np.ndarray, escaped: np.ndarray) -> float:
    """The p-value of a constant escape rate; NaN with fewer than five escapes.

    At a constant rate, escapes are spread uniformly over the total time on test, whatever the
    rate and the censoring. That is tested by Kolmogorov–Smirnov.
    """
    times, ended, at_risk = _in_order(durations, escaped)
    on_test = np.cumsum(at_risk * np.diff(times, prepend=0))[ended]
    if len(on_test) < 5 or not on_test[-1]:
        return np.nan
    shares, n = on_test[:-1] / on_test[-1], len(on_test) - 1
    distance = np.abs(shares - (np.arange(n) + 0.5) / n).max() + 0.5 / n
    return float(kolmogorov(distance * (np.sqrt(n) + 0.12 + 0.11 / np.sqrt(n))))


def _in_order(durations: np.ndarray, escaped: np.ndarray) -> tuple[np.ndarray, ...]:
    escaped = np.asarray(escaped, dtype=bool)
    order = np.lexsort((~escaped, durations))
    return np.asarray(durations)[order], escaped[order], np.arange(len(order), 0, -1)
