"""Dates and fields, from the file through to what `analyze` writes."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from koopman_escape import analyze
from koopman_escape.report.series.as_netcdf import write_dataset

RNG = np.random.default_rng(0)
STATES = np.cumsum(RNG.random(1500) < 0.02) % 2


def dated(units, calendar="standard", step=1):
    time = ("time", step * np.arange(1500.0), {"units": units, "calendar": calendar})
    noise = np.random.default_rng(len(units)).normal(size=1500)
    return xr.Dataset({"x": ("time", STATES + 0.1 * noise)}, {"time": time})


def first_dates(result, path):
    write_dataset(result, path)
    with xr.open_dataset(
        path, decode_times=xr.coders.CFDatetimeCoder(use_cftime=True), decode_timedelta=False
    ) as stored:
        return [str(moment)[:10] for moment in stored.time.values[1::1500]]


@pytest.mark.parametrize(
    ("files", "dates"),
    [
        (
            [("days since 1950-01-01",), ("hours since 2000-03-01", "standard", 24)],
            ["1950-01-02", "2000-03-02"],
        ),
        (
            [("months since 1500-01-01",), ("months since 1800-06-01",)],
            ["1500-02-01", "1800-07-01"],
        ),
    ],
)
def test_files_keep_their_own_dates(tmp_path, files, dates):
    result = analyze([dated(*file) for file in files])
    assert first_dates(result, tmp_path / "a.nc") == dates
    assert result.transitions.query("trajectory == 2").date.iloc[0] > dates[1]


def test_calendars_that_share_no_days_keep_their_numbers(tmp_path):
    result = analyze([dated("days since 1950-01-01"), dated("days since 0001-01-01", "360_day")])
    assert first_dates(result, tmp_path / "a.nc") == ["1.0", "1.0"]
    assert list(xr.load_dataset(tmp_path / "a.nc").trajectories_calendar) == ["standard", "360_day"]


def test_each_state_has_its_pattern(tmp_path):
    pattern = np.outer([1, 2, -1], [1, 0.5, -1, 1.5])
    pattern[0, 0] = np.nan
    field = 280 + STATES[:, None, None] * pattern + 0.2 * RNG.normal(size=(1500, 3, 4))
    data = dated("months since 1850-01-01").assign(x=(("time", "lat", "lon"), field))
    analyze(data).save(tmp_path)
    cold, warm = xr.load_dataset(tmp_path / "analysis.nc").pattern_x.values
    assert_allclose(warm - cold, pattern, atol=0.06)  # four standard errors of the two medians
    assert "Pattern of" in (tmp_path / "report.html").read_text()
