"""States behind delays, trends and cycles, and the typical path between them."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from koopman_escape import InputError, analyze

FRAMES = 40_000
TIME = np.arange(FRAMES)


def check(result, states, tolerance=0.05):
    """The dwell times in any order, and the relaxation that they imply."""
    truth = np.bincount(states[:-1]) / np.bincount(states[:-1][np.diff(states) != 0])
    assert_allclose(np.sort(result.states.dwell_time), np.sort(truth), rtol=tolerance)
    error = np.log(result.timescales[0] * np.sum(1 / truth))
    assert abs(error) < 4 / np.sqrt(len(result.transitions))


@pytest.mark.parametrize("slower", ["sine", "random walk", "drift", "drift without noise"])
def test_the_switching_mode_comes_first(simulate, slower):
    states, x = simulate.switching(FRAMES, (600, 400))
    values = {
        "sine": np.column_stack([x, np.sin(2 * np.pi * TIME / 365)]),
        "random walk": np.column_stack([x, np.cumsum(simulate.noise(FRAMES))]),
        "drift without noise": states + 0.5 * TIME / FRAMES,
        "drift": x + 0.5 * TIME / FRAMES,
    }[slower]
    result = analyze(values)
    check(result, states)
    assert not any("counted transitions" in warning for warning in result.warnings)


@pytest.mark.parametrize("hidden_in", ["amplitude", "frequency"])
def test_one_variable_of_an_oscillator_suffices(simulate, hidden_in):
    states, _ = simulate.switching(FRAMES, (900, 600))
    phase = np.cumsum(0.3 + 0.5 * states * (hidden_in == "frequency"))
    x = (1 + 2 * states * (hidden_in == "amplitude")) * np.sin(phase) + 0.1 * simulate.noise(FRAMES)
    result = analyze(x)
    # Stays shorter than a period cannot be seen: two frames in a hundred, but two transitions each.
    check(result, states, 0.15)
    members = result.memberships(x[:5000]).argmax(axis=1)
    assert np.mean(members == result.series().state[:5000]) > 0.95
    assert list(result.centres) == ["column 1"]
    assert analyze(x, delays=0).states.empty


def test_delayed_copies_on_request(simulate):
    states, x = simulate.switching(FRAMES, (60, 40), 0.4)
    result = analyze(x, delays=2, delay=1)
    check(result, states)
    assert any("2 earlier copies" in note for note in result.notes)


@pytest.mark.parametrize("name", ["detrend", "season"])
def test_the_suggested_removal_gives_the_right_answer(simulate, name):
    states, x = simulate.switching(FRAMES, (300, 200), 0.2)
    forcing = 5 * TIME / FRAMES if name == "detrend" else 2 * np.sin(2 * np.pi * TIME / 365.25)
    frame = pd.DataFrame({"time": 100 + TIME, "x": x + forcing})
    (value,) = re.findall(rf"`{name}=([\d.]+)`", " ".join(analyze(frame).warnings))
    assert float(value) == pytest.approx(1 if name == "detrend" else 365.25, rel=1e-3)
    result = analyze(frame, **{name: value})
    check(result, states)
    assert not any("remove it" in warning for warning in result.warnings)


def test_one_sided_steps_show_states_that_overlap(simulate):
    """The test is cautious, and finds about two in three of such series."""
    time, right = TIME[:6000], []
    for _ in range(6):
        states = simulate.switching(6000, (120, 80))[0]
        age = time - np.maximum.accumulate(time * (np.diff(states, prepend=0) > 0))
        x = states * (0.4 + np.exp(-age / 60)) + 0.25 * simulate.well(6000, 500)
        result = analyze(x + 0.35 * simulate.noise(6000))
        right += [np.mean(result.series().state == states)] if len(result.states) else []
    assert len(right) >= 2 and min(right) > 0.7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"season": 900}, "between 2 and"),
        ({"delay": 2}, "Give `delays`"),
        ({"delays": 2, "delay": 400}, "half a"),
    ],
)
def test_unusable_requests(simulate, options, message):
    with pytest.raises(InputError, match=message):
        analyze(simulate.noise(1000), **options)


def test_the_typical_path_recovers_a_known_shape(simulate):
    states, _ = simulate.switching(FRAMES, (200, 200))
    age = TIME - np.maximum.accumulate(TIME * (np.diff(states, prepend=0) != 0))
    pulse = np.where(states, np.exp(-age / 3), 0) + 0.1 * simulate.noise(FRAMES)
    frame = pd.DataFrame({"x": states + 0.05 * simulate.noise(FRAMES), "pulse": pulse})
    paths = analyze(frame, dt=0.5).transition_paths
    path = paths[(paths.to == 1) & (paths.variable == "pulse")]
    expected = np.where(path.time >= 0, np.exp(-path.time / 1.5), 0)
    assert np.all(np.abs(path["median"] - expected) < 4 * 0.125 / np.sqrt(path["count"]))
    assert (path.upper - path.lower).mean() == pytest.approx(0.135, rel=0.15)
    assert set(paths.variable) == {"phi2", "x", "pulse"}


@pytest.mark.parametrize("columns", [[1, 2], [1]])
def test_a_focus_inside_a_limit_cycle(simulate, columns):
    """The phase on the cycle decays more slowly than the switching."""
    step, z, path = 0.02, np.where(np.arange(40) < 4, 0, 1.22) + 0j, []
    for index in range(1500 * 30):
        squared = z.real**2 + z.imag**2
        kick = 0.2 * np.sqrt(step) * (simulate.noise(40) + 1j * simulate.noise(40))
        z = (z + step * (-0.75 + 2 * squared - squared**2) * z) * np.exp(2j * step) + kick
        if index % 30 == 0:
            path.append(z)
    runs = np.transpose(path)
    result = analyze(np.stack([runs.real, runs.imag], axis=-1), dt=30 * step, columns=columns)
    assert len(result.states) == 2 and np.isnan(result.spectrum.period[0])
    # 50.9 is the slowest real mode of the generator.
    assert abs(np.log(result.timescales[0] / 50.9)) < 4 / np.sqrt(len(result.transitions))
