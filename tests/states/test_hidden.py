from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from koopman_escape._vector.smoothing import forward_backward, forward_backward_in_numpy
from koopman_escape.states.hidden.chain import Chain, fit_chain, inflation
from koopman_escape.states.hidden.gaussian import GaussianEmission
from koopman_escape.states.hidden.readings import Readings, Symbols

STRAIGHT = np.array([np.inf])


def random_problem(seed, states, frames):
    rng = np.random.default_rng(seed)
    step, initial, first = np.split(
        rng.dirichlet(np.ones(states), states + 2), [states, states + 1]
    )
    symbols, fresh = rng.integers(4, size=frames), rng.random(frames) < 0.2
    return symbols, fresh, rng.random((4, states)), step, initial[0], first[0]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 3), st.integers(1, 30))
def test_the_kernel_matches_its_twin(seed, states, frames):
    problem = random_problem(seed, states, frames)
    pairs = zip(forward_backward(*problem), forward_backward_in_numpy(*problem), strict=True)
    for found, expected in pairs:
        assert_allclose(found, expected, rtol=1e-10)


@pytest.mark.parametrize("scale", [1e-44, 1e-3, 1e30])
def test_a_long_run_neither_underflows_nor_overflows(scale):
    symbols, fresh, densities, *chain = random_problem(0, 3, 1000)
    problem = symbols, fresh & (np.arange(1000) > 900), scale * densities, *chain
    pairs = zip(forward_backward(*problem), forward_backward_in_numpy(*problem), strict=True)
    for found, expected in pairs:
        assert_allclose(found, expected, rtol=1e-10)


def test_the_recursion_sums_over_all_paths():
    symbols, fresh, densities, step, initial, first = problem = random_problem(3, 2, 7)
    paths = np.array(list(product(range(2), repeat=7)))
    chances = np.column_stack([first[paths[:, 0]], step[paths[:, :-1], paths[:, 1:]]])
    weights = (np.where(fresh, initial[paths], chances) * densities[symbols, paths]).prod(axis=1)
    found = forward_backward(*problem)
    assert found.evidence.prod() == pytest.approx(weights.sum())
    assert_allclose(found.posterior[:, 1], weights @ paths / weights.sum())
    rises = ((np.diff(paths) == 1) & ~fresh[1:]).sum(axis=1)
    assert found.moves[0, 1] == pytest.approx(weights @ rises / weights.sum())


@pytest.fixture(scope="module")
def fitted():
    rng = np.random.default_rng(0)
    values = (np.cumsum(rng.random(8000) < 0.05) % 2 + 0.6 * rng.normal(size=8000))[None]
    readings = Readings(values, np.arange(8000) == 0, np.zeros(8000, bool))
    emission = GaussianEmission.around(values, (values[0] > 0.5) * 1, STRAIGHT)
    emission = GaussianEmission(**vars(emission) | {"shares": np.eye(5)[0]})
    symbols = Symbols.of(readings, 0.02)
    guess = Chain.guessed(np.array([0.5, 0.5]), 30, emission)
    return readings, symbols, fit_chain(guess, symbols)


def test_the_fit_is_that_of_hmmlearn(fitted):
    hmm = pytest.importorskip("hmmlearn.hmm")
    readings, _, chain = fitted
    peer = hmm.GaussianHMM(2, n_iter=100, tol=1e-3, init_params="sc", implementation="scaling")
    peer.means_, peer.transmat_ = np.array([[0.0], [1.0]]), np.array([[0.9, 0.1], [0.1, 0.9]])
    peer.fit(readings.values.T)
    assert_allclose(chain.step, peer.transmat_, rtol=0.01)
    assert_allclose(chain.emission.centres, peer.means_, atol=0.005)


def test_the_error_of_a_rate_is_at_least_that_of_the_likelihoods_curvature(fitted):
    _, symbols, chain = fitted

    def likelihood(shifts):
        leaving = (1 - np.diag(chain.step)) * np.exp(shifts)
        step = np.array([[1 - leaving[0], leaving[0]], [leaving[1], 1 - leaving[1]]])
        return Chain(step, chain.initial, chain.emission).log_likelihood(symbols)

    steps = 0.02 * np.eye(2)
    curvature = [
        [sum(s * t * likelihood(s * a + t * b) for s in (1, -1) for t in (1, -1)) for a in steps]
        for b in steps
    ]
    variance = np.linalg.inv(-np.array(curvature) / 0.04**2)[0, 0]
    seen = (1 - chain.step[0, 1]) / chain.smooth(symbols).moves[0, 1]
    # The levels are held fixed here, and their errors add a little.
    assert 0.95 < inflation(chain, symbols, 0) * seen / variance < 1.2


def test_windows_and_parts_do_not_change_the_posterior(fitted, monkeypatch):
    readings, _, chain = fitted
    ((_, whole),) = chain.posteriors([readings])
    monkeypatch.setattr("koopman_escape.states.hidden.chain._WINDOW", 1000)
    monkeypatch.setattr("koopman_escape.states.hidden.chain._LOOKAHEAD", 300)
    parts = (readings[start : start + 777] for start in range(0, len(readings), 777))
    assert_allclose(np.vstack([each for _, each in chain.posteriors(parts)]), whole, atol=1e-9)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 20), min_size=1, max_size=5), st.integers(2, 8), st.booleans())
def test_each_run_begins_a_block(lengths, block, continues):
    runs = np.split(np.arange(sum(lengths), dtype=float), np.cumsum(lengths)[:-1])
    values = np.concatenate(runs)
    fresh = np.isin(values, [run[0] for run in runs[continues:]])
    found = Readings(values[None], fresh, np.isnan(values)).averaged(block, STRAIGHT)
    means = [run[k : k + block].mean() for run in runs for k in range(0, len(run), block)]
    assert_allclose(found.values[0], means)


def test_blocks_and_gaps_respect_runs():
    values = np.array([[1, 3, 5, 10, np.nan, np.nan, np.nan, 20]])
    readings = Readings(values, np.isin(np.arange(8), [0, 3]), np.isnan(values[0]))
    assert_allclose(readings.averaged(2, STRAIGHT).values, [[2, 5, 10, np.nan, 20]])
    assert list(readings.cut_at_gaps(2).fresh) == [True, False, False, True, True]
    assert len(readings.cut_at_gaps(3)) == 8
