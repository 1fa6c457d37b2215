"""Cases that have troubled users of similar tools."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from koopman_escape import InputError, analyze

FRAMES = 8000
TIME = np.arange(FRAMES)


def warned(result, text):
    return any(text in warning for warning in result.warnings)


def test_a_trajectory_shorter_than_the_lag(simulate):
    _, x = simulate.switching(FRAMES)
    result = analyze([x, x[:4]], lag=10)
    assert warned(result, "shorter than the lag")
    assert result.timescales[0] == pytest.approx(analyze(x, lag=10).timescales[0], rel=1e-4)


def test_an_impossible_lag_is_skipped_in_a_scan_and_refused_alone(simulate):
    _, x = simulate.switching(FRAMES)
    result = analyze(x, lags=[1, 5, 10 * FRAMES])
    assert warned(result, "That lag is skipped")
    assert set(result.convergence.lag) == {1, 5}
    with pytest.raises(InputError, match="Choose a `lag`"):
        analyze(x, lag=10 * FRAMES)


@pytest.mark.parametrize("discrete", [False, True])
def test_two_runs_that_each_stay_in_a_well(simulate, discrete):
    runs = [simulate.well(2000, 2) + centre for centre in (-8, 8)]
    result = analyze([np.rint(run) for run in runs] if discrete else runs)
    assert len(result.states) == 2 and result.transitions.empty
    assert np.isnan(result.timescales[0]) and result.states.dwell_time.isna().all()
    assert warned(result, "No transition joins")


@pytest.mark.parametrize("noise", [0, 0.1])
def test_an_absorbing_state(simulate, noise):
    exits = simulate.rng.geometric(1 / 50, 60)
    result = analyze([(np.arange(100) >= at) + noise * simulate.noise(100) for at in exits])
    assert result.states.dwell_time[0] == pytest.approx(exits.clip(max=99).sum() / sum(exits < 100))
    assert np.isnan(result.states.dwell_time[1]) and warned(result, "absorbing")


def test_a_gap_never_becomes_a_pair_or_a_transition(simulate):
    values = np.concatenate([np.zeros(300), np.ones(300)]) + 0.05 * simulate.noise(600)
    time = np.concatenate([np.arange(300), 1000 + np.arange(300)])
    result = analyze(pd.Series(values, pd.Index(time, name="time")), lag=5)
    assert result.convergence.set_index("lag").pairs[5].iloc[0] == 2 * (300 - 5)
    assert result.transitions.empty


def test_constant_and_identical_columns_change_nothing(simulate):
    _, x = simulate.switching(FRAMES)
    result = analyze(np.column_stack([np.full(FRAMES, 0.1), x, x]))
    assert warned(result, "is constant") and warned(result, "repeats")
    assert_allclose(result.timescales, analyze(x).timescales, rtol=1e-9)


def test_an_all_zero_file(tmp_path):
    np.savetxt(tmp_path / "zeros.txt", np.zeros((100, 2)))
    with pytest.raises(InputError, match="Every variable is constant"):
        analyze(tmp_path / "zeros.txt")


def test_negative_and_complex_second_eigenvalues(simulate):
    for multiplier, word in [(-0.9, "negative"), (0.95 * np.exp(0.5j), "complex")]:
        z = lfilter([1], [1, -multiplier], simulate.noise(FRAMES) + 1j * simulate.noise(FRAMES))
        result = analyze(np.column_stack([z.real, z.imag]) if word == "complex" else z.real)
        assert result.states.empty and warned(result, f"eigenvalue is {word}")
        error = np.sqrt((1 - abs(multiplier) ** 2) / FRAMES) / abs(multiplier)
        angle = 2 * np.pi * result.lag / result.spectrum.period[0]
        assert abs(angle - np.angle(multiplier)) < 4 * error


NOT_BISTABLE = {
    "white noise": lambda s: s.noise(FRAMES),
    "white noise with two humps": lambda s: np.sign(s.noise(FRAMES)) + 0.1 * s.noise(FRAMES),
    "one well": lambda s: s.well(FRAMES, 30),
    "one skewed well": lambda s: np.exp(s.well(FRAMES, 30)),
    "one rounded well": lambda s: np.rint(3 * s.well(FRAMES, 30)),
    "one coarsely rounded well": lambda s: np.rint(s.well(5 * FRAMES, 200)),
    "one long narrow well": lambda s: np.column_stack([s.well(FRAMES, 80), s.well(FRAMES, 2)]),
    "one well under noise": lambda s: s.well(FRAMES, 30) + s.noise(FRAMES),
    "one skewed well under noise": lambda s: np.exp(s.well(FRAMES, 30) / 2) + s.noise(FRAMES),
    "one well with outliers": lambda s: s.well(FRAMES, 30) + s.rng.standard_t(2, FRAMES) / 3,
    "kicks that decay": lambda s: lfilter([1], [1, -0.98], s.rng.exponential(size=FRAMES) ** 4),
    "equal kicks": lambda s: lfilter([1], [1, -0.97], s.rng.random(3000) < 0.03),
    "one well rounded to tenths": lambda s: np.rint(0.7 * s.well(FRAMES, 100)) / 10,
    "one slow rounded well": lambda s: np.rint(2 * s.well(FRAMES, 100)),
    "one well seen through a saturating sensor": lambda s: np.tanh(s.well(FRAMES, 30)),
    "sine": lambda s: np.sin(0.1 * TIME),
    "sine with a period that divides the lags": lambda s: np.sin(np.pi / 8 * TIME),
    "noisy sine": lambda s: np.sin(0.03 * TIME) + 0.2 * s.noise(FRAMES),
    "circle": lambda s: np.column_stack([np.sin(0.1 * TIME), np.cos(0.1 * TIME)]),
    "square wave": lambda s: np.sign(np.sin(0.02 * TIME)) + 0.1 * s.noise(FRAMES),
    "cycle of three values": lambda s: TIME % 3,
}


@pytest.mark.parametrize("name", NOT_BISTABLE)
def test_not_reported_as_bistable(simulate, name):
    result = analyze(NOT_BISTABLE[name](simulate))
    assert result.states.empty and result.transitions.empty
    assert warned(result, "No metastable states")


def test_noise_does_not_hide_that_an_oscillation_is_regular(simulate):
    for frequency, noise in simulate.rng.uniform([0.01, 0.1], [0.1, 0.5], (12, 2)):
        assert analyze(np.sin(frequency * TIME) + noise * simulate.noise(FRAMES)).states.empty


def test_a_random_walk_rarely_has_states_and_never_without_a_warning(simulate):
    runs = 60
    results = [analyze(np.cumsum(simulate.noise(1000))) for _ in range(runs)]
    assert all(result.warnings for result in results)
    mistakes = sum(not result.states.empty for result in results)
    assert mistakes <= 0.05 * runs + 4 * np.sqrt(0.05 * 0.95 * runs)


def test_one_sharp_step_is_a_transition(simulate):
    result = analyze((TIME >= 3000) + 0.1 * simulate.well(FRAMES, 3))
    assert list(result.transitions.time) == [3000] and warned(result, "left only 1 time")


def test_the_ends_of_many_short_runs_are_not_taken_for_noise(simulate):
    states, _ = simulate.switching(FRAMES, dwell=(60, 60))
    result = analyze(states.reshape(-1, 10, 1))
    assert len(result.transitions) == np.count_nonzero(np.diff(states.reshape(-1, 10)))


@pytest.mark.parametrize("name", ["depth", "run", "restarting time"])
def test_a_clock_among_the_variables_is_pointed_out(simulate, name):
    depth = np.cumsum(simulate.rng.random(2000))
    column = {"depth": depth, "run": TIME[:2000] // 700, "restarting time": depth % 300}[name]
    assert warned(analyze(np.column_stack([simulate.noise(2000), column])), "moves one way")


def test_file_memory_and_chunk_size_give_the_same_numbers(simulate, tmp_path):
    _, x = simulate.switching(3000)
    frame = pd.DataFrame({"time": 0.25 * np.arange(len(x)), "x": x, "y": simulate.noise(len(x))})
    frame.loc[100:110, "x"] = np.nan
    frame.to_csv(tmp_path / "a.csv", index=False)
    frame.set_index("time").to_xarray().to_netcdf(tmp_path / "a.nc")
    expected = analyze(frame)
    for data, chunk_size in [
        (tmp_path / "a.csv", 37),
        (tmp_path / "a.nc", 999),
        (frame.dropna(), 50),
    ]:
        result = analyze(data, chunk_size=chunk_size)
        assert_array_equal(result.timescales, expected.timescales)
        assert result.transitions.equals(expected.transitions)


@settings(max_examples=6, derandomize=True, deadline=None, phases=[Phase.generate])
@given(st.sampled_from([-1e9, 0, 1e6]), st.sampled_from([-3.0, 1e-12, 1e150]), st.floats(1e-9, 1e9))
def test_units_do_not_matter(offset, scale, dt):
    rng = np.random.default_rng(0)
    x = np.cumsum(rng.random(2000) < 0.02) % 2 + 0.1 * rng.normal(size=2000)
    plain, converted = analyze(x), analyze(scale * (x + offset), dt=dt)
    assert converted.timescales[0] == pytest.approx(dt * plain.timescales[0], rel=1e-4)
    assert_allclose(converted.transitions.time, dt * plain.transitions.time)


def test_an_undeclared_fill_value_is_pointed_out(simulate):
    _, x = simulate.switching(2000)
    x[500:520] = -999
    assert warned(analyze(x), "`missing=-999.0`")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": 12}, "the limit is 1000"),
        ({"lags": -1}, "`lags` cannot"),
        ({"tau": 1}, "no option"),
    ],
)
def test_unusable_options(options, message):
    with pytest.raises(InputError, match=message):
        analyze(np.zeros((100, 50)), **options)
