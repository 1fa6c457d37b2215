"""Uneven rows: every moment counts once, and real gaps stay gaps."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from koopman_escape import InputError, analyze


def sampled_by_state(spacings, jitter, stays=(600, 400), count=200):
    """A jump process that is looked at more often in one state, and its true mean stays."""
    rng = np.random.default_rng(0)
    durations = rng.exponential(np.tile(stays, count // 2))
    ends, times, states = np.cumsum(durations), [0.0], []
    while times[-1] < ends[-1]:
        states.append(np.searchsorted(ends, times[-1]) % 2)
        times.append(times[-1] + spacings[states[-1]] * (1 + jitter * rng.uniform(-1, 1)))
    return pd.DataFrame({"time": times[:-1], "x": states}), durations.reshape(-1, 2).mean(axis=0)


@pytest.mark.parametrize(("spacings", "jitter"), [((40, 10), 0.2), ((40, 10), 0), ((3, 30), 0.9)])
def test_a_density_that_depends_on_the_state_leaves_the_occupancy(opened, spacings, jitter):
    frame, stays = sampled_by_state(spacings, jitter)
    found = opened(frame)
    # Each of the 200 transitions is misplaced by under half of the wider spacing.
    assert np.mean(found.x) == pytest.approx(stays[1] / stays.sum(), abs=max(spacings) / 2 / 500)
    assert "uneven" in found.notes


def test_stays_are_those_of_the_process():
    frame, stays = sampled_by_state((40, 10), 0.2)
    frame["x"] += 0.1 * np.random.default_rng(1).normal(size=len(frame))
    # About 20/400 of the stays in the dense state begin and end between two sparse rows.
    assert_allclose(analyze(frame).states.dwell_time, stays, rtol=0.1)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.booleans(), st.booleans(), st.integers(1, 300))
def test_each_frame_holds_the_nearest_row(opened, seed, newest_first, backward, chunk_size):
    rng = np.random.default_rng(seed)
    times, values = np.cumsum(rng.uniform(1, 5, 60)), rng.normal(size=60)
    frame = pd.DataFrame({"time": times, "x": values})[:: -1 if newest_first else 1]
    found = opened(frame, backward=backward, chunk_size=chunk_size)
    assert_allclose(np.diff(found.times), -found.series.dt if backward else found.series.dt)
    assert_array_equal(found.x, values[np.abs(found.times[:, None] - times).argmin(axis=1)])
    measured = found.series.trajectories[0].measured(0, len(found.x))
    assert sorted(found.x[measured]) == sorted(set(found.x))


def test_a_hiatus_stays_a_gap_and_a_missing_value_is_bridged(opened, x):
    times = np.cumsum(np.random.default_rng(0).uniform(5, 15, 120)) + 200 * (np.arange(120) >= 60)
    x[20] = np.nan
    found = opened(pd.DataFrame({"time": times, "x": x}))
    empty = found.times[np.isnan(found.x)]
    assert_allclose(empty[[0, -1]], times[59:61], atol=1.5 * found.series.dt)
    assert "1 interval(s)" in found.notes
    assert "1 of 120 rows lack a variable" in found.notes


def test_rows_lost_at_random_stay_gaps(opened):
    kept = np.flatnonzero(np.random.default_rng(0).random(2000) < 0.6)
    found = opened(pd.DataFrame({"time": kept, "x": np.sin(kept)}))
    assert_array_equal(np.flatnonzero(np.isfinite(found.x)), kept - kept[0])


def test_rounded_times_are_even(opened, x):
    found = opened(pd.DataFrame({"time": np.round(np.arange(120) * 0.025, 2), "x": x}))
    assert found.series.dt == pytest.approx(0.025, rel=0.002)
    assert_array_equal(found.x, x)


def test_cores_of_different_resolution_share_a_grid(opened, x):
    rng = np.random.default_rng(0)
    cores = [pd.DataFrame({"time": np.cumsum(rng.uniform(s, 3 * s, 120)), "x": x}) for s in (1, 4)]
    found = opened(cores)
    spans = [found.series.dt * run.shape[1] for run in found.runs]
    assert_allclose(spans, [np.ptp(core.time) for core in cores], atol=2 * found.series.dt)


def test_resampling_that_leaves_frames_empty_is_doubted(opened):
    frame, _ = sampled_by_state((40, 10), 0.2, count=20)
    assert "Without `dt`" in opened(frame, time="time", dt=10).warnings


def test_a_few_repeated_times_are_left_out(opened, x):
    rows = np.insert(np.arange(120), 50, 49)
    found = opened(pd.DataFrame({"time": rows, "x": x[rows]}))
    assert_array_equal(found.x, x)
    assert "1 row(s) repeat" in found.warnings


def test_advice_on_times_that_start_again(opened, x):
    frame = pd.DataFrame({"time": np.arange(120) % 70, "x": x})
    with pytest.raises(InputError, match="with both `time` and `runs`"):
        opened(frame)
    first, second = opened(frame, time="time", runs="time").runs
    assert_array_equal(np.hstack([first, second])[0], x)
    assert first.shape == (1, 70)


def test_advice_on_coarse_times(opened, x):
    frame = pd.DataFrame({"year": 1900 + np.arange(120) // 12, "x": x})
    with pytest.raises(InputError, match="time='none'"):
        opened(frame)
    assert opened(frame, time="none", dt=1 / 12).names == ["x"]
