"""One start and a target, against quadrature."""

import json

import numpy as np
import pytest
import xarray as xr

import koopman_escape as ke
from koopman_escape.cli import main

CUBIC = """
parameters = {"sigma": 0.15}
starts = [0.1]
def drift(x, p): return x * (x - 1)
def noise(p): return p.sigma
def target(x, p): return x > 4
"""


def harmonic(threshold, **more):
    return ke.Model.from_functions(
        lambda x: -x, 2**0.5, [0], target=lambda x: x > threshold, **more
    )


def test_escape_to_infinity_from_the_command_line(tmp_path, capsys, exact):
    (path := tmp_path / "cubic.py").write_text(CUBIC)
    assert main(["run", str(path), "--events", "500", "--out", str(tmp_path / "out")]) == 0
    assert "Mean time to the target" in capsys.readouterr().out
    stored = json.loads((tmp_path / "out/run.json").read_text("utf-8"))
    assert stored["warnings"] == [] and stored["wells"][0]["dwell_time"] == stored["timescale"]
    time = ke.Time(*(stored["timescale"][key] for key in ("value", "lo", "hi")))
    assert exact.agrees(time, exact.passage_time(ke.Model(path), -1, 0, 2.5))
    assert stored["simulated_time"] < time.value
    with xr.open_dataset(tmp_path / "out/run.nc", decode_timedelta=False) as dataset:
        assert dataset.rate.values[0, 1] == pytest.approx(1 / time.value)


def test_a_threshold_on_the_wall_is_not_missed_between_two_steps(exact):
    """Testing only the states themselves would make this time a fifth too long."""
    result = ke.escape_times(model := harmonic(6), seed=1)
    assert result.method == "weighted" and result.warnings == []
    assert exact.agrees(result.timescale, exact.passage_time(model, -7, 0, 6))
    assert result.memberships([[0.0, 6.5]]).round(1).tolist() == [[1, 0], [0, 1]]


def test_common_escapes_are_counted_and_any_number_of_workers_gives_the_same(exact):
    alone, shared = (ke.escape_times(harmonic(2), workers=count) for count in (1, 3))
    assert alone.to_json() == shared.to_json()
    assert alone.method == "direct" and alone.warnings == []
    assert exact.agrees(alone.timescale, exact.passage_time(harmonic(2), -7, 0, 2))


@pytest.mark.models
def test_a_start_that_the_flow_carries_to_the_target_needs_no_well(exact):
    model = ke.Model.from_functions(lambda x: 1 + 0 * x, 0.3, [0], target=lambda x: x > 5)
    result = ke.escape_times(model)
    assert exact.agrees(result.timescale, 5) and result.simulated_time < 1e9
    assert "coarse_timing" in [flag.code for flag in ke.escape_times(model, dt=1).timescale.flags]


@pytest.mark.models
def test_wells_between_the_start_and_the_target_are_added(exact):
    model = ke.Model.from_functions(lambda x: 0.5 - np.sin(x), 0.35, [0.5], target=lambda x: x > 12)
    result = ke.escape_times(model, events=500)
    assert len(result.wells) == 2 and result.warnings == []
    assert exact.agrees(result.timescale, exact.passage_time(model, -4, np.pi / 6, 12))


@pytest.mark.parametrize(
    ("starts", "target", "message"),
    [
        ([0], None, "or one point with a `target`"),
        ([0], lambda x: x - 3, "must return True or False"),
        ([0], lambda x: x > -1, "lies in the `target` already"),
        ([0], 3, "must be a function"),
    ],
)
def test_a_target_that_cannot_be_meant_is_refused(starts, target, message):
    with pytest.raises(ke.InputError, match=message):
        ke.Model.from_functions(lambda x: -x, 1, starts, target=target)


@pytest.mark.parametrize("line", ["target = 1.0", "def target(x): return x**3"])
def test_a_file_with_two_starts_may_use_the_name_for_something_else(tmp_path, line):
    text = f"{line}\nstarts, noise = [-1, 1], 0.3\ndef drift(x, p): return x - x**3\n"
    (path := tmp_path / "model.py").write_text(text)
    assert ke.Model(path).target is None
