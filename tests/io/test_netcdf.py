"""netCDF files keep their contents and say where they came from."""

import json

import numpy as np
import pytest
import xarray as xr

from koopman_escape import InputError
from koopman_escape.io.netcdf import (
    FORMAT_VERSION,
    described,
    read_netcdf,
    stored_settings,
    write_netcdf,
)

SETTINGS = {"seed": 2**70, "grid": {"mu": [0, 1.5]}, "name": "φ₂"}


@pytest.fixture
def dataset():
    values = [1 + 2j, complex(np.nan, 1), complex(-np.inf, 0), complex(0, np.inf)]
    return xr.Dataset(
        {
            "mode": described("mode", np.arange(4), "mode number"),
            "eigenvalue": described("mode", values, "eigenvalue", "1/(model time)"),
            "counts": described("pair", 2**60 + np.arange(2000), "pairs"),
            "lag": described((), 2.5, "lag", "days"),
            "method": described("method", ["edmd", "ulam"], "method"),
        },
        attrs={"warning": ""},
    )


@pytest.fixture
def path(dataset, tmp_path):
    write_netcdf(dataset, tmp_path / "result.nc", SETTINGS)
    return tmp_path / "result.nc"


def test_round_trip_changes_nothing(dataset, path):
    stored = read_netcdf(path)
    xr.testing.assert_identical(stored.drop_attrs(deep=False), dataset.drop_attrs(deep=False))
    np.testing.assert_array_equal(stored["eigenvalue"].imag, [2, 1, 0, np.inf])
    assert dataset.attrs == {"warning": ""}


def test_plain_xarray_sees_real_variables_and_the_provenance(path):
    with xr.open_dataset(path, decode_timedelta=False) as plain:
        assert plain["eigenvalue_imag"].attrs["long_name"] == "eigenvalue, imaginary part"
        assert stored_settings(plain) == SETTINGS
        assert int(plain.attrs["seed"]) == 2**70
        assert json.loads(plain.attrs["package_versions"])["numpy"] == np.__version__
        assert plain.attrs["commit"]


def test_a_loaded_file_can_be_written_over_itself(dataset, path):
    write_netcdf(read_netcdf(path).isel(pair=slice(3)), path, {})
    xr.testing.assert_equal(read_netcdf(path), dataset.isel(pair=slice(3)))


def test_a_variable_without_labels_is_refused(tmp_path):
    with pytest.raises(ValueError, match="bare needs a long_name and units"):
        write_netcdf(xr.Dataset({"bare": 1.0}), tmp_path / "result.nc", {})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("attributes", [{}, {"format_version": FORMAT_VERSION + 1}])
def test_a_foreign_or_newer_file_names_the_remedy(tmp_path, attributes):
    xr.Dataset({"value": 1.0}, attrs=attributes).to_netcdf(tmp_path / "other.nc")
    with pytest.raises(InputError, match="open the file with xarray"):
        read_netcdf(tmp_path / "other.nc")


def test_a_file_follows_cf_and_is_read_back_as_it_was(tmp_path):
    lags = described("lag", [0.5, 2.0, 0.25], "lag", "model time")
    given = xr.Dataset({"rate": described("lag", [1j, 2, np.nan], "rate", "1/(model time)")})
    given = given.assign_coords(lag=lags)
    before = given.copy(deep=True)
    write_netcdf(given, tmp_path / "result.nc", {})
    with xr.open_dataset(tmp_path / "result.nc", decode_cf=False) as raw:
        assert raw.attrs["Conventions"].startswith("CF-") and raw.attrs["title"]
        assert {variable.attrs["units"] for variable in raw.variables.values()} == {"1"}
        assert "_FillValue" not in raw.lag.attrs and list(raw.lag) == [0.25, 0.5, 2]
        assert raw.rate_real.sel(lag=2) == 2
    xr.testing.assert_identical(given, before)
    xr.testing.assert_identical(read_netcdf(tmp_path / "result.nc").drop_attrs(deep=False), given)
