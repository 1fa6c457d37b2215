"""The CF conventions, and dates as climate tables write them."""

from datetime import date

import cftime
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from koopman_escape import InputError
from koopman_escape.series.calendars import Calendar

STEPS = np.arange(120.0)
DAILY = {"units": "days since 2000-01-01"}
SEASONS = "DJF JFM FMA MAM AMJ MJJ JJA JAS ASO SON OND NDJ"
MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"


@pytest.fixture(params=["file", "undecoded object"])
def stored(request, tmp_path):
    def stored(variables, coordinates=None):
        dataset = xr.Dataset(variables, coordinates)
        if request.param != "file":
            return dataset
        dataset.to_netcdf(tmp_path / "a.nc")
        return tmp_path / "a.nc"

    return stored


@pytest.mark.parametrize(
    ("units", "calendar", "dates"),
    [
        ("months since 1500-01-01", "standard", ["1500-01-01", "1509-12-01"]),
        ("months since 1960-01-15", "360_day", ["1960-01-15", "1969-12-15"]),
        ("years since 850", "noleap", ["0850-01-01", "0969-01-01"]),
        ("days since 0000-01-01 00:00:00", "standard", ["0000-01-01", "0000-04-29"]),
        ("days since -21000-1-1", "365_day", ["-21000-01-01", "-21000-04-30"]),
        (
            "Hours since 2000-01-01T06:00:00Z",
            "Gregorian",
            ["2000-01-01T06:00:00", "2000-01-06T05:00:00"],
        ),
        ("days since 2000-01-01", "none", None),
        ("days since the start of the run", "standard", None),
        ("days since 0000-00-00", "standard", None),
        ("kyr since 1950-01-01", "standard", None),
    ],
)
def test_dates_where_they_exist_and_numbers_where_not(opened, stored, x, units, calendar, dates):
    time = ("n", STEPS, {"units": units, "calendar": calendar})
    found = opened(stored({"x": ("n", x)}, {"n": time}))
    assert (found.series.dt, found.series.unit, found.dates) == (1, units.split()[0], dates)
    assert dates or "read as numbers" in found.notes


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.sampled_from(["standard", "noleap", "360_day", "julian"]), st.integers(-9000, 9000))
def test_whole_months_are_the_calendars_own(name, months):
    calendar, days = Calendar("months", "1900-01-01", name), Calendar("days", "1850-03-01", name)
    first = cftime.datetime(1900 + months // 12, months % 12 + 1, 1, calendar=name)
    expected = cftime.date2num(first, "days since 1850-03-01")
    assert calendar.convert(np.array([months], float), days) == pytest.approx(expected)
    assert calendar.time(calendar.date(months)) == months


@pytest.mark.parametrize(
    ("units", "frequency", "form"),
    [("day as %Y%m%d.%f", "D", "%Y%m%d"), ("month as %Y%m.%f", "MS", "%Y%m")],
)
def test_absolute_times(opened, stored, x, units, frequency, form):
    times = (
        pd.date_range("1950-01-01", periods=120, freq=frequency).strftime(form).astype(int) + 0.5
    )
    found = opened(stored({"x": ("time", x)}, {"time": ("time", times, {"units": units})}))
    assert (found.series.dt, found.dates[0][:7]) == (1, "1950-01")
    assert_array_equal(found.x, x)


@pytest.mark.parametrize("marks", [DAILY, {"axis": "T"}, {"standard_name": "time"}])
def test_time_is_found_by_its_attributes(opened, stored, x, y, marks):
    coordinates = {"obs": STEPS, "lat": ("obs", y), "JULD": ("obs", 10 * STEPS, marks)}
    found = opened(stored({"x": ("obs", x)}, coordinates))
    assert (found.names, found.series.dt) == (["x"], 10)


def test_millions_of_years_are_numbers(opened, stored, x):
    time = ("time", -1e5 * STEPS[::-1], {"units": "years since 1950-01-01"})
    found = opened(stored({"x": ("time", x)}, {"time": time}))
    assert (found.series.dt, found.series.unit, found.dates) == (1e5, "years", None)


def test_temperatures_named_t_are_data(opened, stored, x, y):
    found = opened(stored({"T": ("time", x), "t2": ("time", y)}, {"time": ("time", STEPS, DAILY)}))
    assert found.names == ["T", "t2"]


def test_dates_as_strings(opened, stored, x):
    stamps = pd.date_range("2000-01-01", periods=120, freq="6h").strftime("%Y-%m-%d %H:%M:%S")
    found = opened(stored({"x": ("Time", x), "Times": ("Time", np.array(stamps, str))}))
    assert (found.series.dt, found.dates[0]) == (0.25, "2000-01-01")


def test_bounds_and_flags_are_no_data_and_bad_values_are_gaps(opened, stored, x):
    flag = np.where(STEPS % 50 == 7, 4, STEPS % 2).astype("i1")
    meanings = {"flag_values": [0, 1, 4], "flag_meanings": "good probably_good bad_data"}
    variables = {
        "x": ("time", x, {"ancillary_variables": "status spread"}),
        "status": ("time", flag, meanings),
        "spread": ("time", x**2),
        "edges": (("time", "two"), STEPS[:, None] + [-0.5, 0.5]),
    }
    found = opened(stored(variables, {"time": ("time", STEPS, DAILY | {"bounds": "edges"})}))
    assert found.names == ["x"]
    assert_array_equal(found.x, np.where(flag == 4, np.nan, x))
    assert "'status' (quality flags)" in found.notes


def test_flags_as_bits_and_flags_alone(opened, stored, x):
    bits = ("time", (STEPS % 4).astype("i1"), {"flag_masks": [1, 2], "flag_meanings": "icy failed"})
    found = opened(stored({"x": ("time", x, {"ancillary_variables": "q"}), "q": bits}))
    assert_array_equal(found.x, np.where(STEPS % 4 >= 2, np.nan, x))
    assert_array_equal(opened(stored({"q": bits})).x, STEPS % 4)


def test_a_field_loses_its_land_and_its_cloudy_cells(opened, stored):
    field = np.random.default_rng(0).normal(size=(30, 6, 8))  # more cells than frames
    field[:, 0, :3], field[:, 1, 0], field[::2, 2, 2], field[9] = np.nan, 0, np.nan, np.nan
    variables = {
        "sst": (("lat", "time", "lon"), field.swapaxes(0, 1)),
        "area": (("lat", "lon"), field[0]),
    }
    found = opened(stored(variables, {"time": ("time", STEPS[:30], DAILY), "lat": STEPS[:6]}))
    (grid,) = found.series.fields
    field[:, 1, 0] = field[:, 2, 2] = np.nan
    assert_array_equal([grid.on_grid(frame) for frame in found.runs[0].T], field)
    assert "4 of 48 cells" in found.notes
    assert "1 of 48 cells" in found.warnings


def test_gathered_points_return_to_their_grid(opened, stored):
    points, values = np.arange(0, 48, 2), np.random.default_rng(0).normal(size=(120, 24))
    coordinates = {
        "sea": ("sea", points, {"compress": "lat lon"}),
        "lat": STEPS[:6],
        "lon": STEPS[:8],
    }
    found = opened(stored({"sst": (("time", "sea"), values)}, coordinates))
    assert_array_equal(
        found.series.fields[0].on_grid(found.runs[0][:, 0])[:, ::2].ravel(), values[0]
    )


def test_the_three_ways_to_store_trajectories(opened, stored, x):
    times, data = ("obs", STEPS % 60, DAILY), {"x": ("obs", x)}
    sizes = ("buoy", [60, 60], {"sample_dimension": "obs"})
    index = ("obs", STEPS // 60, {"instance_dimension": "buoy"})
    square = {"x": (("buoy", "obs"), x.reshape(2, 60))}
    square["when"] = (("buoy", "obs"), STEPS.reshape(2, 60), DAILY)
    for variables in (
        data | {"time": times, "n": sizes},
        data | {"time": times, "i": index},
        square,
    ):
        assert_array_equal(opened(stored(variables)).runs, x.reshape(2, 1, 60))


def test_groups_inherit_the_time(opened, tmp_path, x, y):
    root = xr.Dataset(coords={"time": ("time", 2 * STEPS, DAILY)})
    for names, shape in [(("member1", "member2"), (2, 1, 120)), (("ocean", "ice"), (1, 2, 120))]:
        groups = {n: xr.Dataset({"x": ("time", v)}) for n, v in zip(names, (x, y), strict=True)}
        tree = xr.DataTree.from_dict({"/": root, **groups})
        tree.to_netcdf(tmp_path / "a.nc")
        for data in (tree, tmp_path / "a.nc"):
            found = opened(data)
            assert_array_equal(found.runs, np.reshape([x, y], shape))
            assert found.series.dt == 2
            assert_array_equal(opened(data, columns=f"{names[1]}/x").runs, [[y]])
            assert len(opened(data, runs="each").runs) == 2


def test_a_second_time_axis_is_not_dropped_in_silence(opened, stored, x, y):
    coordinates = {"day": ("day", STEPS, DAILY), "week": ("week", 7 * STEPS[:40], DAILY)}
    data = stored({"x": ("day", x), "y": ("week", y[:40])}, coordinates)
    assert "'y' are not along the same times" in opened(data).warnings
    assert opened(data, columns="y").series.dt == 7
    with pytest.raises(InputError, match="Analyse them apart"):
        opened(data, columns=["x", "y"])


def test_files_in_different_units(opened, x):
    hourly = {"units": "hours since 1990-01-01"}
    data = [
        xr.Dataset({"x": ("time", x)}, {"time": ("time", *t)})
        for t in [(STEPS, DAILY), (24 * STEPS, hourly)]
    ]
    series = opened(data).series
    assert (
        series.calendar_of(1).date(series.trajectories[1].times(np.array([31]))[0]) == "1990-02-01"
    )


def test_a_declared_period(opened, stored, x):
    assert opened(stored({"angle": ("time", x, {"period": 24})})).series.periods == {0: 24}


def test_a_classic_file_that_is_cut_short(opened, tmp_path, written, x):
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("time", None)
        file.createVariable("x", "f8", ("time",))[:] = x
    assert_array_equal(opened(tmp_path / "a.nc").x, x)
    with pytest.raises(InputError, match="shorter than its header"):
        opened(written((tmp_path / "a.nc").read_bytes()[:-100]))


@pytest.mark.parametrize(
    ("header", "form", "frequency", "step"),
    [
        ("year,month", "%Y,%m", "MS", 1),
        ("Mon,Yr", "%b,%Y", "MS", 1),
        ("Jahr,Monat,Tag", "%Y,%m,%d", "D", 1),
        (None, "%Y,%m", "MS", 1),
        (None, "%Y,%m,%d,%H", "6h", 0.25),
        ("day,month,year", "%d,%m,%Y", "D", 1),
        ("year,doy", "%Y,%j", "D", 1),
        ("YYYY,MM,DD,hh,mm", "%Y,%m,%d,%H,%M", "45min", 1 / 32),
        ("year,month,day,time", "%Y,%m,%d,%H:%M", "6h", 0.25),
        ("date,hour", "%Y-%m-%d,%H", "6h", 0.25),
        ("TIMESTAMP_START", "%Y%m%d%H%M", "45min", 1 / 32),
        ("date", "%Y%m%d%H", "6h", 0.25),
        ("date", "%Y%j", "D", 1),
        ("date", "%y%m%d", "D", 1),
        ("YY,MM,DD", "%y,%m,%d", "D", 1),
        ("YY,MM,DD,hh,mm", "%Y,%m,%d,%H,00", "h", 1 / 24),
    ],
)
def test_dates_in_parts(opened, written, x, header, form, frequency, step):
    dates = pd.date_range("1999-12-01", periods=120, freq=frequency)
    rows = [f"{day},{value}\n" for day, value in zip(dates.strftime(form), x, strict=True)]
    found = opened(written((f"{header},x\n" if header else "") + "".join(rows)))
    assert found.series.dt == pytest.approx(step)
    assert (len(found.names), found.dates[0]) == (1, "1999-12-01")
    assert_array_equal(found.x, x)


def test_running_seasons_stand_for_their_middle_months(opened, x):
    seasons = np.tile(SEASONS.split(), 10)
    found = opened(pd.DataFrame({"SEAS": seasons, "YR": 1950 + STEPS // 12, "x": x}))
    assert (found.names, found.dates) == (["x"], ["1950-01-01", "1959-12-01"])


def test_a_day_in_each_year_is_a_variable(opened, x):
    found = opened(pd.DataFrame({"year": 1900 + STEPS, "day": np.round(100 + 9 * x)}))
    assert (found.names, found.series.dt) == (["day"], 1)


def test_a_window_of_years_and_the_year_named_as_time(opened, x):
    frame = pd.DataFrame({"year": 1950 + STEPS // 12, "month": 1 + STEPS % 12, "x": x})
    for window in [(1951, 1952), ("1951-01", "1952-12-31")]:
        assert_array_equal(opened(frame, time="year", between=window).x, x[12:36])


@pytest.mark.parametrize(
    ("above", "last", "below"),
    [
        (f"Year {MONTHS}\n", " -99.99" * 4, "-99.99\n"),
        ("1950 1959\n", " -99.99" * 4, "  -99.99\n An index from 2 sources\n"),
        (f"YEAR {SEASONS}\n", "", ""),
        (MONTHS + "\n", "", ""),
    ],
)
def test_a_year_in_each_row(opened, written, x, above, last, below):
    rows = [" ".join(map(str, [1950 + i, *x[:116][12 * i : 12 * i + 12]])) for i in range(10)]
    found = opened(written(above + "\n".join(rows) + last + "\n" + below))
    assert (found.series.unit, found.dates) == ("months", ["1950-01-01", "1959-08-01"])
    assert_array_equal(found.x, x[:116])


def test_annual_means_are_no_month_and_months_can_be_variables(opened, x):
    frame = pd.DataFrame(
        x.reshape(10, 12), pd.Index(range(1950, 1960), name="Year"), MONTHS.split()
    )
    found = opened(frame.assign(Annual=frame.mean(axis=1)).sort_index(axis=1))
    assert_array_equal(found.x, x)
    assert "without 'Annual'" in found.notes
    assert_array_equal(opened(frame, columns="Feb").x, x[1::12])


@pytest.mark.parametrize("form", ["%m/%d/%y", "%d.%m.%y", "%d-%b-%y", "%y-%m-%d"])
def test_two_digit_years_lie_in_the_past(opened, written, form):
    start = date.today().year - 115
    dates = pd.date_range(f"{start}-01-01", periods=1320, freq="ME")
    frame = pd.DataFrame({"date": dates.strftime(form), "x": np.sin(np.arange(1320))})
    found = opened(written(frame.to_csv(index=False)))
    assert found.dates == [f"{start}-01-31", f"{start + 109}-12-31"]
    assert "two digits" in found.warnings
    assert_allclose(found.x, frame.x)
