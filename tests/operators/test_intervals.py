"""Jackknife intervals and the Chapman–Kolmogorov test, over many repeats of an experiment."""

import numpy as np
import pytest
from scipy import sparse, stats

from koopman_escape.operators.edmd import EdmdSums, edmd
from koopman_escape.operators.markov import chapman_kolmogorov
from koopman_escape.operators.ulam import Counts, ulam

GROUPS, STEPS = 10, 1000
MARKOV = np.array([[0.97, 0.03], [0.05, 0.95]])
# Seen as two states, this chain remembers: its state 1 is labelled as the wrong well.
HIDDEN = np.array([[0.78, 0.2, 0.02], [0.9, 0.1, 0.0], [0.02, 0.0, 0.98]])


def chains(transition, repeats):
    """Nearly stationary paths of shape (repeats, groups, steps)."""
    random, bounds = np.random.default_rng(1), transition.cumsum(axis=1)[:, :-1]
    path = np.zeros((200 + STEPS, repeats, GROUPS), np.int8)
    for step in range(1, len(path)):
        path[step] = (random.random((repeats, GROUPS, 1)) > bounds[path[step - 1]]).sum(axis=2)
    return np.moveaxis(path[200:], 0, 2)


def counts(paths, lag):
    return [np.bincount(2 * p[:-lag] + p[lag:], minlength=4).reshape(2, 2) for p in paths]


def indicator_sums(paths, lag):
    """EDMD with the two states' indicators, which is quicker than sparse counts."""
    return [EdmdSums(c.sum(), np.diag(c.sum(1)), c - np.diag(c.sum(1))) for c in counts(paths, lag)]


def assert_95_percent(hits):
    assert stats.binomtest(int(np.sum(hits)), len(hits), 0.95).pvalue > 1e-3, np.mean(hits)


@pytest.fixture(scope="module")
def markov():
    return chains(MARKOV, 1000)


@pytest.fixture(scope="module")
def hidden():
    return np.minimum(chains(HIDDEN, 400), 1)


def test_timescale_intervals_cover(markov):
    found = [edmd(indicator_sums(paths, 3), 3).timescale() for paths in markov]
    assert_95_percent([each.lo < -1 / np.log(0.92) < each.hi for each in found])


def test_ulam_has_the_interval_of_edmd_on_indicators(markov):
    groups = [Counts(sparse.csr_array(each)) for each in counts(markov[0], 3)]
    expected = edmd(indicator_sums(markov[0], 3), 3).timescale()
    np.testing.assert_allclose(ulam(groups, 3).timescale(), expected)


def test_replicates_are_those_of_solving_again_to_first_order(markov):
    groups = indicator_sums(markov[0], 3)
    again = [edmd(groups[:k] + groups[k + 1 :], 3).multipliers[1] for k in range(GROUPS)]
    replicates = edmd(groups, 3).replicates[:, 1]
    # The neglected term is smaller by the relative change of the vectors, 1/√transitions.
    np.testing.assert_allclose(replicates, again, atol=np.ptp(again).real / np.sqrt(300))


def test_two_lags_undo_a_dictionary_that_misses_the_mode(hidden):
    exact = -1 / np.log(np.sort(np.linalg.eigvals(HIDDEN).real)[1])
    spectra = [[edmd(indicator_sums(paths, lag), lag) for lag in (4, 12)] for paths in hidden]
    assert all(short.timescale().hi < exact for short, _ in spectra)
    found = [long.timescale(shorter=short) for short, long in spectra]
    assert_95_percent([each.lo < exact < each.hi for each in found])


def test_one_group_or_no_decay_give_no_finite_interval(markov):
    assert edmd(indicator_sums(markov[0, :1], 1), 1).timescale()[1:] == (0, np.inf)
    assert np.isnan(edmd(indicator_sums(np.zeros((3, 50), int), 1), 1).timescale().value)


def passes(paths, lag, longer, shorter=None):
    spectrum = edmd(indicator_sums(paths, lag), lag)
    first = shorter and edmd(indicator_sums(paths, shorter), shorter)
    test = chapman_kolmogorov(spectrum, indicator_sums(paths, longer), longer, shorter=first)
    return abs(test.predicted - test.observed) < test.margin


def test_a_markov_chain_passes_chapman_kolmogorov_at_the_stated_rate(markov):
    assert_95_percent([passes(paths, 2, 10) for paths in markov[:600]])


def test_a_chain_with_memory_fails_until_the_memory_is_allowed_for(hidden):
    assert not any(passes(paths, 1, 10) for paths in hidden[:100])
    assert_95_percent([passes(paths, 8, 20, shorter=4) for paths in hidden])


def test_a_markov_chain_passes_the_markov_test_at_a_lag_with_hardly_any_returns():
    random, trials, lags, length = np.random.default_rng(0), 300, (0.002, 0.004, 0.008), 110

    def sums(times, lag):
        """Of the functions 1 and ±1, for a group whose two states are alike."""
        changes = np.count_nonzero(np.unique(times // lag, return_counts=True)[1] % 2)
        pairs = round(length / lag)
        return EdmdSums(pairs, pairs * np.eye(2), np.diag([0, -2.0 * changes]))

    misses = []
    for _ in range(trials):
        groups = [random.uniform(0, length, random.poisson(length / 2)) for _ in range(20)]
        short, middle, long = ([sums(times, lag) for times in groups] for lag in lags)
        spectra = edmd(middle, lags[1]), edmd(short, lags[0])
        plain = chapman_kolmogorov(spectra[0], long, lags[2], shorter=spectra[1])
        allowing = plain.allowing_for_returns(sum(map(len, groups)))
        misses.append([abs(plain.observed - plain.predicted) > p.margin for p in (plain, allowing)])
    jackknife, allowing = np.mean(misses, axis=0)
    assert allowing < 0.05 + 3 * np.sqrt(0.05 * 0.95 / trials) < jackknife
