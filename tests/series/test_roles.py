"""Which column is time, which way it runs, and what is left out."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from koopman_escape import InputError

STEPS = np.arange(120.0)


@pytest.mark.parametrize("name", ["calBP", "Age [yr BP]", "IceAge", "Time (ka)", "kyr_b2k", "Ma"])
def test_an_age_is_preferred_to_depth_and_its_direction_is_doubted(opened, x, name):
    frame = pd.DataFrame({"depth": STEPS / 2, name: 10 * STEPS, "x": x})
    found = opened(frame)
    assert (found.names, found.series.dt) == (["x"], 10)
    assert "backward=True" in found.warnings
    backward = opened(frame, backward=True)
    assert not backward.warnings
    assert_array_equal(backward.x, x[::-1])


def test_negative_ages_run_forward(opened, x):
    assert not opened(pd.DataFrame({"Time (Myr)": STEPS - 119, "x": x})).warnings


def test_the_unit_of_an_age_may_stand_in_a_row_of_its_own(opened, written, x):
    rows = "".join(f"{i},{value}\n" for i, value in enumerate(x))
    found = opened(written("time,x\nka,permil\n" + rows))
    assert found.series.unit == "ka"
    assert "probably an age" in found.warnings


@pytest.mark.parametrize(
    ("names", "doubt"),
    [
        (["depth", "a", "x"], "thicknesses"),
        (["u", "v", "x"], "'v' could be the time"),
        (["ice_age", "gas_age", "x"], "'gas_age' could be the time"),
    ],
)
def test_a_doubtful_time_is_warned_of(opened, x, names, doubt):
    second = x**2 if names[1] == "a" else STEPS**1.5
    assert doubt in opened(pd.DataFrame(np.c_[STEPS, second, x], columns=names)).warnings


def test_flags_and_uncertainties_are_left_out_with_a_note(opened, x, y):
    frame = pd.DataFrame({"dipoleA": x, "sigA": y**2, "x_qc": STEPS % 2, "sigma": y**4})
    found = opened(frame)
    assert found.names == ["dipoleA", "sigma"]
    assert "'sigA' (uncertainties); 'x_qc' (quality flags)" in found.notes
    assert opened(frame, columns="sigA").names == ["sigA"]


def test_a_smooth_run_is_not_taken_for_a_clock(opened, x, y):
    assert opened([np.c_[STEPS, y], np.c_[x, y]]).names == ["column 1", "column 2"]


def test_times_of_day_pass_midnight(opened, written, x):
    clock = pd.date_range("2020-01-01 23:30", periods=120, freq="30s").strftime("%H:%M:%S")
    found = opened(written(pd.DataFrame({"time": clock, "x": x}).to_csv(index=False)))
    assert (found.series.dt, found.series.unit) == (30, "seconds")


def test_advice_on_a_field_that_looks_like_runs(opened):
    rng = np.random.default_rng(0)
    field = np.cumsum(rng.normal(size=(40, 50, 2)), axis=0)
    assert "runs='none'" in opened(field).warnings
    assert not opened(rng.normal(size=field.shape)).warnings
    assert_array_equal(opened(field, runs="none").runs, [field.reshape(40, 100).T])


def test_rows_that_are_left_out_are_counted(opened, written, x):
    frame = pd.DataFrame({"time": STEPS, "x": x, "run": np.where(STEPS == 5, np.nan, STEPS // 60)})
    assert "1 row(s) without a value of 'run'" in opened(frame, runs="run").warnings
    text = frame[["time", "x"]].to_csv(index=False, float_format="%.3f")
    assert "cut short" in opened(written(text + "120.000,0.1")).warnings
    assert "repeats its header" in opened(written(text.replace("\n60.", "\ntime,x\n60."))).warnings


def test_runs_are_split_in_every_file(opened, x):
    frame = pd.DataFrame({"id": STEPS % 2, "x": x})
    assert_array_equal(opened([frame, frame], runs="id").runs, 2 * [[x[::2]], [x[1::2]]])
    with pytest.raises(InputError, match="no column 'who'"):
        opened([frame, frame], runs="who")
