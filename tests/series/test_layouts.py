"""Layouts that laboratories use: columns of molecules, lists of changes, versions of ERA5."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from koopman_escape import InputError

STAYS = np.random.default_rng(0).geometric(1 / 20, 40)
STATES = np.arange(40) % 3
STARTS = np.cumsum(STAYS) - STAYS
SERIES = np.repeat(STATES, STAYS)


def test_a_column_for_each_molecule(opened, x, y):
    bleached = np.where(np.arange(120) < 70, y, np.nan)
    frame = pd.DataFrame({"time": 0.5 * np.arange(120), "trace1": x, "trace2": bleached})
    for data, options in [
        (frame, {}),
        (frame.set_axis(["time", "a", "b"], axis=1), {"runs": "each"}),
    ]:
        found = opened(data, **options)
        assert (len(found.names), found.series.dt) == (1, 0.5)
        assert_array_equal(np.hstack(found.runs)[0], [*x, *y[:70]])
    for options in ({"runs": "none"}, {"columns": ["trace1", "trace2"]}):
        assert opened(frame, **options).names == ["trace1", "trace2"]


def test_two_columns_for_each_molecule(opened, x, y):
    frame = pd.DataFrame({"donor1": x, "acceptor1": y, "acceptor2": -y, "donor2": -x}) + 9
    found = opened(frame, runs="each", log="donor2")
    assert found.names == ["log donor", "acceptor"]
    assert_allclose(found.runs, [[np.log(9 + x), 9 + y], [np.log(9 - x), 9 - y]])
    assert len(opened(frame).runs) == 1


@pytest.mark.parametrize("tick", [1, 0.02])
@pytest.mark.parametrize("named", [False, True])
def test_a_list_of_changes_or_of_stays(opened, tick, named):
    states = np.array(["a", "b", "c"])[STATES] if named else STATES
    found = opened(pd.DataFrame({"time": 7 + tick * STARTS, "state": states}))
    assert (found.series.dt, found.times[0]) == (pytest.approx(tick), 7)
    assert_array_equal(found.x, SERIES[: STARTS[-1] + 1])
    found = opened(pd.DataFrame({"state": states, "duration (s)": tick * STAYS}))
    assert (found.series.dt, found.series.unit) == (pytest.approx(tick), "s")
    assert_array_equal(found.x[:-1], SERIES)


def test_stays_with_their_starts_in_files_of_any_length(opened):
    frame = pd.DataFrame({"state": STATES, "kind": STATES % 2, "start": STARTS, "t_dwell": STAYS})
    found = opened([frame, frame[:2]])
    assert_array_equal(found.x[:-1], SERIES)
    assert_array_equal(found.runs[1][0, :-1], SERIES[: STARTS[2]])
    bleached = opened(frame.assign(t_dwell=[*STAYS[:-1], np.inf]))
    assert_array_equal(bleached.x[:-1], SERIES[: STARTS[-1]])
    for other in (frame.assign(start=2 * STARTS), frame.assign(molecule=np.arange(40) // 10)):
        assert "is a stay" not in opened(other).notes


def test_changes_at_any_times_keep_each_states_share(opened):
    stays = np.random.default_rng(1).exponential(np.tile([5.0, 1.0], 100))
    frame = pd.DataFrame({"time": np.append(0, np.cumsum(stays)), "state": np.arange(201) % 2})
    assert opened(frame).x.mean() == pytest.approx(stays[1::2].sum() / stays.sum(), rel=0.005)
    assert "stays_within_a_frame" in opened(frame, dt=1).codes


def test_changes_in_ages_hold_towards_the_present(opened):
    found = opened(pd.DataFrame({"age": 5000 - STARTS, "state": STATES})[::-1], backward=True)
    assert_array_equal(found.x, SERIES[: STARTS[-1] + 1])


def test_uneven_samples_of_states_are_no_changes(opened):
    assert (
        "list changes" not in opened(pd.DataFrame({"time": STARTS, "x": np.arange(40) // 9})).notes
    )


def test_a_stay_without_a_duration_is_refused(opened):
    with pytest.raises(InputError, match="row 4: a stay needs a duration"):
        opened(
            pd.DataFrame({"state": STATES, "dwell": np.where(np.arange(40) == 3, np.nan, STAYS)})
        )


@pytest.mark.parametrize("order", [1, -1])
def test_the_versions_of_era5_are_one_series(opened, tmp_path, x, order):
    rows = np.arange(120)
    versions = [np.where(rows < 100, x, np.nan), np.where(rows >= 90, x + (rows < 100), np.nan)]
    data = xr.Dataset({"t2m": (("expver", "time"), versions[::order])}, {"expver": [1, 5][::order]})
    data.transpose().to_netcdf(tmp_path / "a.nc")
    for each in (data, tmp_path / "a.nc"):
        assert_array_equal(opened(each).runs, [[x]])
