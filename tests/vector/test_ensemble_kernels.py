"""The kernels of a weighted ensemble against their NumPy twins."""

from copy import deepcopy
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from koopman_escape._vector import SECOND_LAYER, BurstKernel, Network, Resampler
from koopman_escape._vector.resampling import resampled

PROPERTY = settings(max_examples=25, deadline=None, derandomize=True)
SEEDS = st.integers(0, 2**32)


@cache
def random_walk(variables):
    def step(position, normals):
        return [x + z for x, z in zip(position, normals, strict=True)]

    return BurstKernel(step, variables, variables, np.float64)


@PROPERTY
@given(SEEDS, st.integers(1, 90))
def test_resampling_does_what_its_twin_does_and_keeps_the_weight(seed, count):
    rng = np.random.default_rng(seed)
    quotas, usual, weights = rng.uniform(1, 30, 9), np.zeros(9), np.ones(count)
    resampler = Resampler(quotas, 0.3)
    for _ in range(4):
        weights = weights * 10 ** rng.uniform(-30, 0, len(weights))
        levels = rng.uniform(-2, 11, len(weights))
        offsets, bins = deepcopy(rng).random(9), levels.clip(0, 8).astype(int)
        expected, shares = resampled(bins, weights, quotas, usual, 0.3, offsets)
        total, (parents, weights) = weights.sum(), resampler(levels, weights, rng)
        assert parents.tolist() == expected.tolist()
        assert weights == pytest.approx(shares, rel=1e-12, abs=0)
        assert weights.sum() == pytest.approx(total, rel=1e-12, abs=0)


def test_each_walker_keeps_its_weight_on_average():
    rng = np.random.default_rng(1)
    bins, weights, quotas = rng.integers(3, size=12), rng.random(12) ** 3, np.array([1.0, 2, 7])
    kept = np.zeros(12)
    for offset in (np.arange(1000) + 0.5) / 1000:
        parents, new = resampled(bins, weights, quotas, np.ones(3), 0.1, np.full(3, offset))
        kept += np.bincount(parents, new, 12) / 1000
    assert kept == pytest.approx(weights, abs=weights.sum() / 1000)


def test_a_walker_that_blew_up_still_has_a_bin():
    levels = np.array([np.nan, np.inf, -np.inf, 1e30], np.float32)
    _, weights = Resampler(np.full(5, 4.0), 0.1)(levels, np.ones(4), np.random.default_rng(1))
    assert weights.sum() == pytest.approx(4)


@PROPERTY
@given(SEEDS, st.sampled_from([1, 3]), st.integers(0, 70), st.integers(0, 3))
def test_bursts_do_what_their_twin_does(seed, variables, count, steps):
    rng, kernel = np.random.default_rng(seed), random_walk(variables)
    states, parents = rng.normal(size=(variables, 5)), rng.integers(5, size=count)
    expected = kernel.in_numpy(states, parents, steps, deepcopy(rng))
    np.testing.assert_allclose(kernel(states, parents, steps, rng), expected, atol=1e-3)


def test_bursts_from_one_point_are_independent():
    count, starts = 20001, np.array([[0.0, 5.0], [1.0, -5.0]])
    ends = random_walk(2)(starts, np.ones(count, int), 4, np.random.default_rng(1))
    normals = (ends - starts[:, 1:]) / 2
    pairs = np.vstack([normals[:, 1:], normals[:, :-1]])
    assert normals.mean(axis=1) == pytest.approx([0, 0], abs=4 / np.sqrt(count))
    assert np.cov(pairs) == pytest.approx(np.eye(4), abs=4 * np.sqrt(2 / count))


@pytest.mark.parametrize("parent", [-1, 5])
def test_a_parent_that_is_not_there_is_refused(parent):
    with pytest.raises(ValueError, match="parents"):
        random_walk(1)(np.zeros((1, 5)), np.array([parent]), 1, np.random.default_rng(1))


@PROPERTY
@given(SEEDS, st.sampled_from([1, 5]), st.integers(1, 70), st.sampled_from(["f4", "f8"]))
def test_the_network_gives_what_its_twin_gives(seed, variables, count, dtype):
    rng, units = np.random.default_rng(seed), 1 + seed % 20
    shapes = variables, variables, (variables + 1, units), (units + 1, SECOND_LAYER)
    network = Network(*(rng.normal(size=shape) for shape in (*shapes, SECOND_LAYER + 1)))
    points = rng.normal(size=(variables, count)).astype(dtype)
    np.testing.assert_allclose(network(points), network.in_numpy(points), rtol=1e-4, atol=1e-3)
