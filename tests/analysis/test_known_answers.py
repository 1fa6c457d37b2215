"""Estimates against exact answers, within four standard errors of the events counted."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import cumulative_trapezoid

import koopman_escape as ke
from koopman_escape import analyze
from koopman_escape.analysis.series import scan


def close(estimate, exact, events):
    return np.all(np.abs(np.log(estimate / np.asarray(exact))) < 4 / np.sqrt(events))


def test_unequal_states_and_their_dated_transitions(simulate):
    states, x = simulate.switching(40_000, dwell=(200, 40))
    result = analyze(x, dt=0.5)
    assert close(result.timescales[0], -0.5 / np.log(1 - 1 / 200 - 1 / 40), result.states.exits[0])
    assert close(result.states.dwell_time, [100, 20], result.states.exits)
    assert_array_equal(result.transitions.time, 0.5 * (np.flatnonzero(np.diff(states)) + 1))
    assert_array_equal(result.series().state, states)
    assert list(result.stays.censored).count(True) == 1
    # With zero mean and unit variance, the plateaus of φ₂ are set by the occupancies.
    odds = np.sqrt(states.mean() / (1 - states.mean()))
    assert_allclose(result.states.phi2, [-odds, 1 / odds], rtol=0.02)


def test_the_scans_sums_serve_again_and_change_nothing(simulate, monkeypatch):
    _, x = simulate.switching(40_000, dwell=(200, 40))
    passes, summed = [], scan._sums
    monkeypatch.setattr(scan, "_sums", lambda *given: passes.append(given[-1]) or summed(*given))
    once = analyze(x)
    assert passes == ["Scanning lags"]
    monkeypatch.setattr(scan, "_KEPT_BYTES", 0)
    twice = analyze(x)
    assert passes[-1] == "Estimating"
    for table in ("spectrum", "convergence", "markov_test", "states"):
        assert getattr(once, table).equals(getattr(twice, table))


def test_escape_times_of_a_tilted_double_well_match_quadrature(simulate):
    alpha, tilt, step, every = 0.4, 0.05, 0.02, 25
    result = analyze(list(simulate.diffusion(3000, every, alpha, tilt, step)), dt=step * every)

    grid = np.linspace(-2.5, 2.5, 5001)
    weight = np.exp(-2 / alpha**2 * (grid**4 / 4 - grid**2 / 2 + tilt * grid))
    mass, between = cumulative_trapezoid(weight, grid, initial=0), np.abs(grid) <= 1
    passages = [
        2 / alpha**2 * np.trapezoid((behind / weight)[between], grid[between])
        for behind in (mass, mass[-1] - mass)
    ]
    assert close(result.states.dwell_time, passages, result.states.exits)
    assert close(result.states.escape_time, np.divide(passages, 2), result.states.exits)
    assert close(result.timescales[0], 1 / np.sum(1 / np.array(passages)), result.states.exits[0])


def test_measurement_noise_neither_adds_transitions_nor_shortens_the_timescale(simulate):
    states, x = simulate.switching(100_000, dwell=(500, 500), noise=0.3)
    result = analyze(x)
    true_count = np.count_nonzero(np.diff(states))
    assert close(result.timescales[0], 250, true_count / 2)
    assert abs(len(result.transitions) - true_count) < np.sqrt(true_count)
    assert not result.warnings
    assert len(analyze(x, min_stay=0, lag=64).transitions) > 5 * true_count


def test_three_states_rates_and_pathways(simulate):
    jumps = np.array([[0, 4, 2], [6, 0, 6], [2, 4, 0]]) / 1000
    states = simulate.chain(60_000, jumps)
    points = np.array([[-1, 0], [0, 1.5], [1, 0]])[states] + 0.12 * simulate.noise(len(states), 2)
    result = analyze(points)
    rates = result.rates
    assert len(result.states) == 3
    assert close(rates.rate, jumps[rates["from"], rates.to], rates["count"])
    direct = result.pathways.set_index(["from", "to", "first"]).share[0, 2, 2]
    passages = 2 * rates["count"][1]
    assert abs(direct - 0.5) < 4 * 0.5 / np.sqrt(passages)
    assert_array_equal(result.memberships([[-1, 0], [0, 1.5], [1, 0]]).argmax(axis=1), [0, 1, 2])


def test_millions_of_frames_are_thinned_without_losing_transitions(simulate):
    states = np.cumsum(simulate.rng.random(4_200_000) < 1 / 2000) % 2
    result = analyze(states + 1e-4 * simulate.noise(len(states)), degree=1, lags=4, lag=4)
    moves = np.count_nonzero(np.diff(states))
    assert len(result.transitions) == moves
    # Only a stay that falls inside one pair is missed. Sampled pairs would err by 1 / √moves.
    assert result.timescales[0] == pytest.approx(
        len(states) / moves * 2 * states.var(), rel=4 / 1000 + 4 * np.sqrt(4 / 1000 / moves)
    )


def test_many_variables_get_kernels(simulate):
    states, x = simulate.switching(24_000, dwell=(60, 60))
    hidden = np.column_stack([2 * x - 1, 0.3 * simulate.noise(len(x), 19)])
    first, second = (np.linalg.qr(simulate.noise(20, 20))[0] for _ in range(2))
    points = np.sinh(2 * hidden @ first) @ second
    result = analyze(points[:20_000])
    assert "kernels" in result.dictionary
    assert close(result.timescales[0], 30, len(result.transitions) / 2)
    agreement = np.mean(result.memberships(points[20_000:]).argmax(axis=1) == states[20_000:])
    assert max(agreement, 1 - agreement) > 0.98


@pytest.mark.parametrize("dictionary", ["polynomial", "kernel"])
def test_a_state_that_straddles_the_cut_of_an_angle(simulate, dictionary):
    states, x = simulate.switching(10_000)
    result = analyze((180 * x + 180) % 360 - 180, periodic=1, dictionary=dictionary)
    assert len(result.transitions) == np.count_nonzero(np.diff(states))
    assert_allclose(np.sort(np.abs(result.centres.iloc[:, 0])), [0, 180], atol=4 * 18 / 60)


def test_named_states_and_unvisited_numbers_map_back_to_frames(simulate):
    states, _ = simulate.switching(5000)
    counts = np.zeros((2, 2))
    np.add.at(counts, (states[:-3], states[3:]), 1)
    exact = -3 / np.log(np.trace(counts / counts.sum(axis=1, keepdims=True)) - 1)
    for values in (np.array([7, 90]), np.array(["cold", "warm"])):
        result = analyze(values[states], lag=3)
        assert result.timescales[0] == pytest.approx(exact)
        assert_array_equal(result.series().state, states)
        assert_array_equal(result.centres.iloc[:, 0], values)


def test_intervals_cover_the_timescale_of_one_well(simulate):
    runs = 40
    bounds = [analyze(simulate.well(2000, 10), degree=1, lags=[2], lag=2) for _ in range(runs)]
    misses = sum(not each.spectrum.lo[0] < 10 < each.spectrum.hi[0] for each in bounds)
    assert misses <= 0.05 * runs + 4 * np.sqrt(0.05 * 0.95 * runs)


@pytest.mark.parametrize("mixing", [[[1, 0], [0, 1]], [[1, 1], [1, -1]]])
def test_the_single_precision_kernel_changes_no_result(mixing, monkeypatch):
    """Variables that move together magnify its rounding, so it must stand back there."""
    run = ke.trajectories(ke.Model(mu=1, alpha=0.4), duration=5000, spacing=0.1, members=1)
    series = run.to_dataarray().values.reshape(2, -1).T @ np.array(mixing, float)
    series[np.random.default_rng(0).random(len(series)) < 0.01] = np.nan
    fast = analyze(series)
    monkeypatch.setattr("koopman_escape.analysis.series.scan._WORTH_COMPILING", np.inf)
    plain = analyze(series)
    slow = (plain.convergence["mode"] == 2) & plain.convergence.resolved
    times = (each.convergence.timescale[slow] for each in (fast, plain))
    np.testing.assert_allclose(*times, rtol=1e-5)
    assert fast.transitions.equals(plain.transitions) and fast.warnings == plain.warnings
