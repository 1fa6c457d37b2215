"""Statistics of waiting times, over many repeats of an experiment."""

import numpy as np
import pytest
from scipy import stats

from koopman_escape.escapes.statistics import exponentiality, mean_time, survival_curve

REPEATS = 4000


def stays(size, limit=np.inf, shape=1.0):
    """Repeats of (durations, escaped), from gamma distributions of mean 1."""
    times = np.random.default_rng(1).gamma(shape, 1 / shape, (REPEATS, size))
    return zip(np.minimum(times, limit), times < limit, strict=True)


def margin(share):
    return 3.5 * np.sqrt(share * (1 - share) / REPEATS)


@pytest.mark.parametrize(
    ("size", "limit"), [(1, np.inf), (5, np.inf), (100, np.inf), (20, 0.1), (100, 0.5), (100, 3)]
)
def test_intervals_cover_exponential_times(size, limit):
    _, lo, hi = np.transpose([mean_time(*sample) for sample in stays(size, limit)])
    assert np.mean(lo > 1) < 0.025 + margin(0.025)
    assert np.mean(hi < 1) < 0.025 + margin(0.025)
    if size == 100:
        # Counts are whole and the scatter only widens, which may add up to a point or two.
        assert np.mean((lo < 1) & (hi > 1)) < 0.97 + margin(0.97)


def test_intervals_widen_for_times_that_scatter_more():
    _, lo, hi = np.transpose([mean_time(*sample) for sample in stays(1000, shape=1 / 3)])
    assert np.mean((lo < 1) & (hi > 1)) == pytest.approx(0.95, abs=margin(0.95))


def test_interval_is_the_chi_squared_one():
    durations = np.array([1.0, 2, 3, 6])
    expected = [3, *(24 / stats.chi2.ppf([0.975, 0.025], 8))]
    np.testing.assert_allclose(mean_time(durations, np.ones(4, bool)), expected)


def test_a_censored_stay_adds_time_but_no_escape():
    assert mean_time(np.array([1.0, 2, 9]), np.array([True, True, False])).value == 6
    value, lo, hi = mean_time(np.array([4.0, 6]), np.zeros(2, bool))
    assert np.isnan(value) and hi == np.inf
    assert stats.poisson.pmf(0, 10 / lo) == pytest.approx(0.025)


def test_survival_curve_is_scipys_kaplan_meier_even_with_ties():
    random = np.random.default_rng(1)
    durations, escaped = random.integers(1, 30, 200).astype(float), random.random(200) < 0.7
    times, shares = survival_curve(durations, escaped)
    exact = stats.ecdf(stats.CensoredData.right_censored(durations, ~escaped)).sf
    np.testing.assert_array_equal(times, np.sort(durations[escaped]))
    last_of_tie = np.diff(times, append=np.inf) > 0
    np.testing.assert_allclose(shares[last_of_tie], exact.evaluate(times[last_of_tie]), atol=1e-14)


@pytest.mark.parametrize(("size", "limit"), [(10, np.inf), (100, np.inf), (100, 0.7)])
def test_exponential_times_are_rejected_at_the_stated_rate(size, limit):
    values = np.array([exponentiality(*sample) for sample in stays(size, limit)])
    for level in (0.01, 0.05):
        assert np.mean(values < level) == pytest.approx(level, abs=margin(level))


@pytest.mark.parametrize("shape", [0.5, 2])
@pytest.mark.parametrize("limit", [np.inf, 1.5])
def test_other_times_are_rejected(shape, limit):
    assert np.mean([exponentiality(*sample) < 0.05 for sample in stays(200, limit, shape)]) > 0.95


def test_too_few_escapes_give_no_verdict():
    assert np.isnan(exponentiality(np.arange(1.0, 9), np.arange(8) < 4))
