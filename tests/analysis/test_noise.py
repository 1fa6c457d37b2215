"""Dwell times under measurement noise, against those counted on the hidden chain itself."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from koopman_escape import analyze
from koopman_escape.analysis.series import decoding


def counted(states):
    states = np.atleast_2d(states)
    return np.bincount(states[:, :-1].ravel()) / np.bincount(states[:, :-1][np.diff(states) != 0])


def check(result, states, tolerance=0.05):
    table, truth = result.states, counted(states)
    # How many stays the noise hid is itself a matter of chance, whatever the method.
    moves = np.count_nonzero(np.diff(states))
    chance = np.sqrt(2 * max(moves - len(result.transitions), 0)) / moves
    assert_allclose(table.dwell_time, truth, rtol=max(tolerance, 3 * min(chance, 0.03)))
    assert np.all((table.dwell_time_lo < truth) & (truth < table.dwell_time_hi))


@pytest.mark.parametrize(("dwell", "noise"), [((40, 25), 0.25), ((10, 6), 0.5), ((600, 400), 1)])
def test_white_noise(simulate, dwell, noise):
    states, x = simulate.switching(100_000, dwell, noise)
    result = analyze(x)
    check(result, states)
    assert not any("exponential" in warning for warning in result.warnings)
    if noise == 1:
        assert np.mean(result.series().state == states) > 0.99


def test_thousands_of_short_runs(simulate):
    states, x = simulate.switching(60_000, (60, 40), 0.25)
    check(analyze(x.reshape(-1, 20, 1)), states.reshape(-1, 20))


def test_runs_that_start_in_the_brief_state_are_no_oscillation(simulate):
    states = np.array([simulate.chain(100, [[0, 1 / 100], [1 / 900, 0]]) for _ in range(1000)])
    check(analyze((states + 0.1 * simulate.noise(*states.shape))[..., None]), states)


def test_two_days_in_seven_missing(simulate):
    states, x = simulate.switching(20_000, (60, 40))
    result = analyze(np.where(np.arange(len(x)) % 7 < 5, x, np.nan))
    check(result, states)
    assert not result.warnings


@pytest.mark.parametrize("kind", ["outliers", "heavy tails", "counts", "angle", "memory"])
def test_other_kinds_of_noise(simulate, kind):
    states, x = simulate.switching(40_000, (150, 100) if kind == "memory" else (60, 40), 0.25)
    rng, frames = simulate.rng, len(x)
    values = {
        "outliers": x + (rng.random(frames) < 0.01) * 5 * simulate.noise(frames),
        "heavy tails": states + 0.2 * rng.standard_t(3, frames),
        "counts": rng.poisson(2 + 4 * states),
        "angle": (np.pi * x + 1) % (2 * np.pi),
        "memory": states + 0.25 * simulate.well(frames, 1),
    }[kind]
    check(analyze(values, periodic=[1] if kind == "angle" else []), states)


def test_three_states_in_the_plane_under_heavy_noise(simulate):
    states = simulate.chain(60_000, (1 - np.eye(3)) / 400)
    points = np.array([[0, 0], [0.5, 0.9], [1, 0]])[states] + 0.6 * simulate.noise(len(states), 2)
    check(analyze(points), states)


@pytest.mark.parametrize("noise", [0, 0.2])
def test_bursts_of_brief_openings_are_kept(simulate, noise):
    states = simulate.switching(40_000, (1000, 200))[0] * simulate.switching(40_000, (4, 4))[0]
    result = analyze(states + noise * simulate.noise(len(states)))
    check(result, states, 0.05 if noise else 1e-9)
    assert any("not exponential" in warning for warning in result.warnings)


def test_noise_on_a_diffusing_path_adds_no_transitions(simulate):
    x = simulate.diffusion(2000, 10)
    clean = analyze(list(x))
    noisy = analyze(list(x + 0.4 * simulate.noise(*x.shape)))
    # The two rules may differ on passages that turn back at once, but not by a sampling error.
    exits = clean.states.exits.min()
    assert_allclose(noisy.states.dwell_time, clean.states.dwell_time, rtol=2 / np.sqrt(exits))
    assert (
        len(analyze(list(x + 0.4 * simulate.noise(*x.shape)), min_stay=0).transitions) > 4 * exits
    )


def test_one_state_sampled_four_times_as_densely(simulate):
    states = simulate.switching(200_000, (600, 400))[0]
    times = [0]
    while (
        following := times[-1] + simulate.rng.poisson((40, 10)[states[times[-1]]]) + 1
    ) < 200_000:
        times.append(following)
    x = states[times] + 0.1 * simulate.noise(len(times))
    check(analyze(pd.DataFrame({"time": times, "x": x})), states)


def test_a_chain_fitted_to_an_excerpt_serves_the_whole(simulate, monkeypatch):
    monkeypatch.setattr(decoding, "_TRAINING_VALUES", 2**15)
    states, x = simulate.switching(150_000, (40, 25), 0.4)
    result = analyze(x)
    check(result, states)
    assert len(result.transitions) < 0.97 * np.count_nonzero(np.diff(states))


def test_chunks_change_nothing_under_noise(simulate):
    _, x = simulate.switching(12_000, (200, 200), 0.8)
    x[3000:3400] = np.nan
    whole, chunked = analyze(x), analyze(x, chunk_size=333)
    assert len(whole.states) == 2 and whole.transitions.equals(chunked.transitions)
    assert_array_equal(whole.states.dwell_time, chunked.states.dwell_time)
    assert_array_equal(whole.timescales, chunked.timescales)
