import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from koopman_escape.escapes.fits import arrhenius, percentile_interval, resampled_means

ALPHAS = np.array([0.2, 0.225, 0.25, 0.275, 0.3])


@settings(derandomize=True, deadline=None)
@given(st.floats(0.01, 1), st.floats(0.01, 100))
def test_an_exact_law_is_recovered(barrier, prefactor):
    times = prefactor * np.exp(2 * barrier / ALPHAS**2)
    np.testing.assert_allclose(arrhenius(ALPHAS, times), (barrier, prefactor), rtol=1e-9)


def test_bootstrap_intervals_cover_at_95_per_cent():
    generator, studies, wells = np.random.default_rng(0), 400, np.arange(100) % 2
    covered, widths = np.zeros(3), []
    for _ in range(studies):
        samples = generator.exponential(2 * np.exp(0.5 / ALPHAS[:, None] ** 2), (5, 100))
        means = np.array([resampled_means(s, np.ones(100), wells, 400, generator) for s in samples])
        found = [
            percentile_interval(each) for each in (*arrhenius(ALPHAS, means), means[0] / means[1])
        ]
        truths = 0.25, 2, np.exp(0.5 / ALPHAS[0] ** 2 - 0.5 / ALPHAS[1] ** 2)
        covered += [each.lo < truth < each.hi for each, truth in zip(found, truths, strict=True)]
        widths.append(found[0].hi - found[0].lo)
    np.testing.assert_allclose(covered / studies, 0.95, atol=3.5 * np.sqrt(0.95 * 0.05 / studies))
    standard_error = 0.1 / np.sqrt(5 * np.var(2 / ALPHAS**2))
    np.testing.assert_allclose(np.mean(widths), 2 * 1.96 * standard_error, rtol=0.05)


def test_resamples_without_an_escape_give_no_interval():
    escaped = np.arange(10) == 0
    means = resampled_means(np.ones(10), escaped, np.zeros(10), 100, np.random.default_rng(0))
    assert percentile_interval(means) == (10, 0, np.inf)
