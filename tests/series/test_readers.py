"""Files as people save them give the numbers that were written."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from koopman_escape.analysis.series.options import Options
from koopman_escape.errors import InputError, Remarks
from koopman_escape.series.selection import open_series

VALUES = np.random.default_rng(0).normal(size=(40, 2)).round(4)
TIMES = 0.5 * np.arange(40)
FRAME = pd.DataFrame({"time": TIMES, "x": VALUES[:, 0], "é": VALUES[:, 1]})
CSV = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CSV.split("\n", 1)


def read(data, **options):
    series = open_series(data, Options(**options), Remarks())
    runs = [np.hstack([chunk for _, chunk in series.chunks(t)]).T for t in series.trajectories]
    return series, runs


def saved(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "series.txt"
    path.write_bytes(text.encode(encoding))
    return path


SPELLINGS = {
    "clean": CSV,
    "tabs": CSV.replace(",", "\t"),
    "spaces": CSV.replace(",", "   "),
    "semicolons and decimal commas": CSV.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": CSV.replace(",", " ").replace(".", ","),
    "comments": "# one, two\n% three\n" + CSV.replace("\n5.0", "\n# break\n5.0"),
    "title": "Core 7, drilled in 2004\n\n" + CSV,
    "header in a comment": "# time x é\n" + BODY.replace(",", " "),
    "row of units": f"{HEADER}\n(s),(m),(kg)\n{BODY}",
    "empty rows": CSV.replace("\n5.0", "\n\n,,\n5.0") + ",,\n",
    "windows lines": CSV.replace("\n", "\r\n"),
    "trailing commas": CSV.replace("\n", ",\n"),
    "typographic minus": CSV.replace("-", "−"),
    "footer": CSV + "End of file\n",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_of_one_table(tmp_path, spelling):
    series, (values,) = read(saved(tmp_path, SPELLINGS[spelling]))
    assert (series.names, series.dt) == (["x", "é"], 0.5)
    assert_array_equal(values, VALUES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    _, (values,) = read(saved(tmp_path, CSV, encoding), columns=["é"], time="time")
    assert_array_equal(values, VALUES[:, 1:])


def test_no_header_and_columns_by_number(tmp_path):
    series, (values,) = read(saved(tmp_path, BODY), columns=["3", 2], time=1)
    assert series.dt == 0.5
    assert_array_equal(values, VALUES[:, ::-1])


def test_header_that_pandas_writes_for_unnamed_columns(tmp_path):
    _, (values,) = read(saved(tmp_path, pd.DataFrame(VALUES).to_csv(index=False)))
    assert_array_equal(values, VALUES)


def test_binary_formats_and_objects(tmp_path):
    dataset = FRAME.set_index("time").to_xarray()
    dataset.to_netcdf(tmp_path / "a.nc")
    FRAME.to_excel(tmp_path / "a.xlsx", index=False, startrow=2, startcol=1)
    np.save(tmp_path / "a.npy", np.asfortranarray(FRAME.to_numpy()))
    np.savez(tmp_path / "a.npz", time=TIMES, state=VALUES)
    for data in [*tmp_path.iterdir(), dataset, FRAME, FRAME.set_index("time"), FRAME.to_numpy()]:
        series, (values,) = read(data, chunk_size=7)
        assert series.dt == 0.5, data
        assert_array_equal(values, VALUES)


def test_many_trajectories(tmp_path):
    parts = [VALUES[:15], VALUES[15:]]
    np.savez(tmp_path / "runs.npz", *parts)
    long = FRAME.assign(run=["a"] * 15 + ["b"] * 25)
    for data, options in [(parts, {}), (tmp_path / "runs.npz", {}), (long, {"runs": "run"})]:
        for found, part in zip(read(data, **options)[1], parts, strict=True):
            assert_array_equal(found, part)
    members = xr.DataArray(VALUES, dims=["time", "member"])
    assert_array_equal(np.hstack(read(members)[1]), VALUES)


def test_declared_fill_values(tmp_path):
    expected = VALUES[:, :1].copy()
    expected[3] = np.nan
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("time", 40)
        variable = file.createVariable("x", "f4", ("time",), fill_value=-999.9)
        variable[:] = np.ma.masked_invalid(expected[:, 0])
    filled = np.nan_to_num(expected, nan=-999.9)
    text = "# Missing value: -999.9\n" + "\n".join(map(str, filled[:, 0]))
    with xr.open_dataset(tmp_path / "a.nc", mask_and_scale=False) as undecoded:
        for data in (tmp_path / "a.nc", saved(tmp_path, text), undecoded):
            assert_allclose(read(data)[1][0], expected, rtol=1e-7)
    assert_allclose(read(filled.astype("f4"), missing=-999.9)[1][0], expected, rtol=1e-7)


def test_gap_in_an_unused_column_costs_nothing(tmp_path):
    text = FRAME.assign(x=["?!"] * 3 + [np.nan] * 30 + [1.0] * 7).to_csv(index=False)
    assert_array_equal(read(saved(tmp_path, text), columns="é")[1][0], VALUES[:, 1:])


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.sets(st.integers(1, 38), max_size=8), st.booleans(), st.booleans(), st.integers(1, 50))
def test_absent_rows_are_gaps_in_any_order(absent, newest_first, backward, chunk_size):
    frame = FRAME.drop(index=list(absent))[:: -1 if newest_first else 1]
    series, (values,) = read(frame, time="time", backward=backward, chunk_size=chunk_size)
    expected = VALUES.copy()
    expected[list(absent)] = np.nan
    order = -1 if backward else 1
    assert_array_equal(values, expected[::order])
    assert_array_equal(series.trajectories[0].times(np.arange(40)), TIMES[::order])


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%d %b %Y", "%Y%m%d"]
)
def test_dates_and_a_window_of_dates(tmp_path, form):
    dates = pd.date_range("2020-01-01", periods=40).strftime(form)
    path = saved(tmp_path, FRAME.assign(time=dates).to_csv(index=False))
    series, (values,) = read(path, between=("2020-01-03", "2020-02-02"))
    assert (series.dt, series.unit) == (1, "days")
    assert_array_equal(values, VALUES[2:33])


def test_dates_and_hours_in_two_columns(tmp_path):
    moments = pd.date_range("2020-01-01", periods=40, freq="6h")
    frame = FRAME.assign(time=moments.strftime("%H:%M"))
    frame.insert(0, "day", moments.strftime("%Y-%m-%d"))
    series, (values,) = read(saved(tmp_path, frame.to_csv(index=False)))
    assert (series.dt, series.unit) == (0.25, "days")
    assert_array_equal(values, VALUES)


def test_months_as_numbers_are_dates_and_a_counter_is_not():
    months = pd.date_range("2001-01-01", periods=40, freq="MS").strftime("%Y%m").astype(int)
    assert read(FRAME.assign(time=months))[0].dt == pytest.approx(365.25 / 12, abs=0.05)
    assert read(FRAME.assign(time=200101 + 100 * np.arange(40)))[0].dt == 100


@pytest.mark.parametrize("times", [TIMES, pd.date_range("2020-01-01", periods=40).astype(str)])
def test_a_fill_value_in_the_time_column_is_a_gap(tmp_path, times):
    frame = FRAME.assign(time=[-999 if row == 5 else time for row, time in enumerate(times)])
    _, (values,) = read(saved(tmp_path, frame.to_csv(index=False)), missing=-999)
    assert_array_equal(values, np.where(np.arange(40)[:, None] == 5, np.nan, VALUES))


def test_rows_can_be_counted_where_times_are_coarse():
    frame = FRAME.assign(time=np.arange(40) // 12)
    with pytest.raises(InputError, match="time='none'"):
        read(frame)
    series, (values,) = read(frame, columns=["x", "é"], time="none", dt=1 / 12, unit="yr")
    assert (series.dt, series.unit) == (1 / 12, "yr")
    assert_array_equal(values, VALUES)


def test_spellings_of_one_named_state(tmp_path):
    path = saved(tmp_path, "state\n" + "\u00e9t\u00e9\ne\u0301te\u0301\nhiver\n" * 9 + "Hiver\n")
    series = open_series(path, Options(), remarks := Remarks())
    assert series.labels == ["Hiver", "hiver", "été"]
    assert "'Hiver' and 'hiver'" in remarks.warnings[0]


def test_months_are_even_and_calendars_keep_their_unit(tmp_path):
    monthly = pd.Series(VALUES[:, 0], pd.date_range("2001-01-01", periods=40, freq="MS"))
    assert read(monthly)[0].dt == pytest.approx(365.25 / 12, abs=0.05)
    attributes = {"units": "hours since 0001-01-01", "calendar": "360_day"}
    model = xr.Dataset({"x": ("time", VALUES[:, 0])}, {"time": ("time", 12 * TIMES, attributes)})
    model.to_netcdf(tmp_path / "a.nc")
    for data in (tmp_path / "a.nc", xr.load_dataset(tmp_path / "a.nc")):
        series, _ = read(data)
        assert (series.dt, series.unit) == (6, "hours")
        assert series.calendar.date(24 * 59) == "0001-02-30"


def test_resampling_takes_the_row_within_half_a_step():
    frame = pd.DataFrame({"time": [0, 0.9, 1.3, 2.2, 4.1, 4.6], "x": [5.0, 1, 4, 2, 8, 3]})
    assert_array_equal(read(frame, time="time", dt=1)[1][0][:, 0], [5, 1, 2, np.nan, 8, 3])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "no data"),
        ("1,5\n1,7\n2,5\n", {}, "one number or two"),
        ("x;y\n1,500;1\n2,250;2\n", {}, "decimals or thousands"),
        ("date,x\n01/02/2020,1\n02/03/2020,2\n", {}, "day or the month"),
        ("time,x\n0,1.5\n1,2.5\n1,3.5\n", {}, "line 4: time 'time' repeats"),
        ("x,y\n1.5,2\n1.2,oops\n3.5,2\n", {}, "line 3, column 'y': 'oops'"),
        (CSV.replace("\n0.0,", "\nca. 0,"), {}, "line 2, column 'time': 'ca. 0'"),
        ("date,x\n2020-01-01,1\n2020-01-02,2\n", {"unit": "yr"}, "counted in days"),
        ("1.5 2 3\n1.2 3\n1.1 2 3\n", {}, "line 2 has 2 of 3"),
        (CSV, {"columns": "z"}, "no column 'z'"),
        (CSV, {"log": "x"}, "no logarithm"),
        (CSV, {"between": (100, 200)}, "fewer than two rows"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, text), **options)
