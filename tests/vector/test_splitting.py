"""The kernel of the weighted ensemble against its NumPy twins."""

from copy import deepcopy
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from koopman_escape._vector import LevelTable, Splitter, Walkers
from koopman_escape._vector.resampling import resampled

PROPERTY = settings(max_examples=25, deadline=None, derandomize=True)


@cache
def random_walk(periods):
    def step(position, normals):
        return [x + z for x, z in zip(position, normals, strict=True)]

    return Splitter(step, len(periods), np.array(periods), np.float64)


def random_table(periods, top, rng):
    axes = min(len(periods), 3)
    projection = rng.normal(size=(axes, len(periods) + 1)) + np.eye(len(periods) + 1)[-1] * 2
    values = rng.uniform(0, top, rng.integers(2, 7, axes))
    return LevelTable(rng.normal(size=len(periods)), np.array(periods), projection, values)


@PROPERTY
@given(st.sampled_from([(0.0,), (0.0, 3.0), (0.0,) * 4]), st.integers(0, 2**32), st.integers(1, 90))
def test_a_cycle_does_what_the_twins_do(periods, seed, count):
    rng = np.random.default_rng(seed)
    table, quotas, usual = random_table(periods, 9, rng), rng.uniform(1, 30, 9), np.zeros(9)
    points = rng.normal(size=(len(periods), count))
    walkers = Walkers(random_walk(periods), points, table, quotas, 0.3, 1.0, rng)
    for _ in range(4):
        walkers.weights[:] *= 10 ** rng.uniform(-30, 0, len(walkers.weights))
        walkers.tags[:] = np.arange(len(walkers.tags))
        before, offsets = walkers.points.copy(), deepcopy(rng).random(9)
        bins, total = walkers.levels.astype(int), walkers.weights.sum()
        parents, weights = resampled(bins, walkers.weights, quotas, usual, 0.3, offsets)
        walkers.advance(cycles=1, steps=0)
        assert walkers.tags.tolist() == parents.tolist()
        assert walkers.weights == pytest.approx(weights, rel=1e-12, abs=0)
        assert walkers.weights.sum() == pytest.approx(total, rel=1e-12, abs=0)
        assert (walkers.points == before[:, parents]).all()
        assert walkers.levels == pytest.approx(table.at(walkers.points), abs=1e-4)


def test_each_walker_keeps_its_weight_on_average():
    rng = np.random.default_rng(1)
    bins, weights, quotas = rng.integers(3, size=12), rng.random(12) ** 3, np.array([1.0, 2, 7])
    kept = np.zeros(12)
    for offset in (np.arange(1000) + 0.5) / 1000:
        parents, new = resampled(bins, weights, quotas, np.ones(3), 0.1, np.full(3, offset))
        kept += np.bincount(parents, new, 12) / 1000
    assert kept == pytest.approx(weights, abs=weights.sum() / 1000)


def test_bursts_from_one_point_are_independent_and_scale_with_the_gain():
    count, starts = 20001, np.array([[0.0, 5.0], [1.0, -5.0]])
    ends = random_walk((0.0, 3.0)).bursts(
        starts, np.ones(count, int), 4, 3.0, np.random.default_rng(1)
    )
    normals = (ends - starts[:, 1:]) / 6
    pairs = np.vstack([normals[:, 1:], normals[:, :-1]])
    assert normals.mean(axis=1) == pytest.approx([0, 0], abs=4 / np.sqrt(count))
    assert np.cov(pairs) == pytest.approx(np.eye(4), abs=4 * np.sqrt(2 / count))


def test_a_walker_that_blew_up_stays_inside_the_table():
    rng = np.random.default_rng(1)
    table, points = random_table((0.0,), 5, rng), np.array([[np.nan, np.inf, -np.inf, 1e300]])
    walkers = Walkers(random_walk((0.0,)), points, table, np.full(5, 4.0), 0.1, 1.0, rng)
    walkers.advance(cycles=3, steps=1)
    assert ((walkers.levels >= 0) & (walkers.levels < 5)).all()
