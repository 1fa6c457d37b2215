"""Parquet, workbooks, HDF5, netCDF, MATLAB and ABF files in their less usual forms."""

import subprocess
import sys

import h5py
import netCDF4
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr
import xlwt
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl.styles import Font
from pyabf.abfWriter import writeABF1
from scipy.io import savemat

from koopman_escape import InputError


@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_parquet_with_large_differences(opened, tmp_path, version):
    values = np.random.default_rng(0).integers(-(2**40), 2**40, 600)
    hours = np.arange(600) + 24 * (np.arange(600) // 200)
    table = pa.table({"time": (3600 * hours).astype("M8[s]").astype("M8[ns]"), "x": values})
    encoding = {"column_encoding": "DELTA_BINARY_PACKED", "data_page_version": version}
    pq.write_table(table, tmp_path / "a", use_dictionary=False, **encoding)
    found = opened(tmp_path / "a")
    assert_array_equal(np.flatnonzero(np.isfinite(found.x)), hours)
    assert_array_equal(found.x[hours], values)


def workbook(path, form, days, x):
    if path.suffix == ".xls":
        book, style = xlwt.Workbook(), xlwt.easyxf(num_format_str=form)
        sheet = book.add_sheet("data")
        for row, cells in enumerate([("time", "x"), *zip(days, x, strict=True)]):
            sheet.write(row, 0, cells[0], style)
            sheet.write(row, 1, cells[1])
    else:
        book = openpyxl.Workbook()
        for cells in [("time", "x"), *zip(days, x, strict=True)]:
            book.active.append(cells)
            book.active.cell(book.active.max_row, 1).number_format = form
    book.save(path)
    return path


@pytest.mark.parametrize("name", ["a.xlsx", "a.xls"])
@pytest.mark.parametrize("form", ["h:mm", "[h]:mm:ss", "h:mm AM/PM"])
def test_a_clock_counts_on_past_midnight_and_past_sixty_days(opened, tmp_path, x, name, form):
    found = opened(workbook(tmp_path / name, form, 0.25 + 0.625 * np.arange(120), x))
    assert (found.names, found.series.dt, found.series.unit) == (["x"], 54_000, "seconds")
    assert_array_equal(found.x, x)


@pytest.mark.parametrize(
    ("form", "first", "date"), [("d/m/yy", 61, "1900"), ("h:mm", 43831, "2020")]
)
def test_dates_in_a_workbook_stay_dates(opened, tmp_path, x, form, first, date):
    assert (
        opened(workbook(tmp_path / "a.xlsx", form, first + np.arange(120), x)).dates[0][:4] == date
    )


def test_stray_formats_and_errors_in_a_workbook(opened, tmp_path, x):
    book = openpyxl.Workbook()
    for row in [("%RH", "T"), *(("#REF!",) * 2 if i == 7 else (v, -v) for i, v in enumerate(x))]:
        book.active.append(row)
    book.active["DF1"].font = book.active["XFD5000"].font = Font(bold=True)
    book.save(tmp_path / "a.xlsx")
    found = opened(tmp_path / "a.xlsx")
    assert found.names == ["%RH", "T"]
    assert_array_equal(found.x, np.where(np.arange(120) == 7, np.nan, x))


@pytest.mark.parametrize("user_block", [0, 512, 4096])
@pytest.mark.parametrize("scales", [False, True])
def test_hdf5_with_half_floats_links_and_a_user_block(opened, tmp_path, x, user_block, scales):
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=user_block) as file:
        file["x"], file["time"] = x.astype("f2"), 2.0 * np.arange(120)
        group = file.create_group("group")
        group["again"], group["soft"] = group, h5py.SoftLink("/group")
        file["far"] = h5py.ExternalLink("other.h5", "/y")
        layout = h5py.VirtualLayout((120,), "f8")
        layout[:] = h5py.VirtualSource("gone.h5", "y", (120,))
        file.create_virtual_dataset("virtual", layout)
        if scales:
            file["time"].make_scale()
            file["x"].dims[0].attach_scale(file["time"])
    found = opened(tmp_path / "a.h5")
    assert (found.names, found.series.dt, found.codes) == (["x"], 2, {"link_to_other_file"})
    assert "other.h5" in found.warnings and "gone.h5" in found.warnings
    assert_array_equal(found.x, x.astype("f2"))


def test_plain_hdf5_may_be_unsigned(opened, tmp_path):
    values = np.arange(120) * 97 % 255
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["x"] = np.append(values, 255).astype("u1").view("i1")
        file["x"].attrs.update(_Unsigned="true", _FillValue=np.int8(-1))
    assert_array_equal(opened(tmp_path / "a.h5").x, [*values, np.nan])


HALVED = {"scale_factor": 0.5, "add_offset": 10.0}


@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    ("kind", "attributes", "stored", "values"),
    [
        ("i2", HALVED | {"valid_range": np.int16([-4, 4])}, [4, 5, -5], [12, None, None]),
        ("i2", HALVED | {"valid_max": np.int16(4)}, [4, 5, -5], [12, None, 7.5]),
        ("i2", HALVED | {"valid_range": [8.0, 12.0]}, [4, 5, -5], [12, None, None]),
        ("i2", HALVED | {"missing_value": np.int16([5, 6])}, [4, 5, 6], [12, None, None]),
        ("f4", {"missing_value": -999.9}, [4, -999.9, 2], [4, None, 2]),
        ("f4", {"valid_min": -0.1}, [-0.1, -1, 2], [-0.1, None, 2]),
        ("f4", {}, [4, netCDF4.default_fillvals["f4"], 2], [4, None, 2]),
        ("i1", {"_Unsigned": "true", "valid_max": np.int8(-56)}, [-56, -55, 2], [200, None, 2]),
    ],
)
def test_gaps_are_the_same_by_path_and_through_xarray(
    opened, tmp_path, form, kind, attributes, stored, values
):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w", format=form) as file:
        file.createDimension("time", 3)
        variable = file.createVariable("x", kind, ("time",))
        variable[:] = stored
        variable.setncatts(attributes)
    for data in (path, xr.load_dataset(path), xr.load_dataset(path, mask_and_scale=False)):
        assert_allclose(opened(data).x, np.array(values, float), rtol=1e-7)


@pytest.mark.parametrize("zone", [" -6:00", "-06:00", " -6", " -0600", " -600"])
def test_an_origin_keeps_its_offset_from_utc(opened, tmp_path, x, zone):
    time = "time", np.arange(120.0), {"units": f"hours since 1992-10-8 15:15:42.5{zone}"}
    xr.Dataset({"x": ("time", x)}, {"time": time}).to_netcdf(path := tmp_path / "a.nc")
    for data in (path, xr.load_dataset(path)) if ":" in zone else (path,):
        assert opened(data).dates[0] == "1992-10-08T21:15:42.500000"


@pytest.mark.parametrize("good", ["error_free", "no_errors", "data_not_missing", "without_failure"])
def test_a_flag_that_denies_a_fault_is_good(opened, x, good):
    meanings = {"flag_values": [0, 1], "flag_meanings": f"{good} bad"}
    flags = "time", (np.arange(120) == 3).astype(int), meanings
    found = opened(xr.Dataset({"x": ("time", x), "x_qc": flags}))
    assert_array_equal(found.x, np.where(flags[1], np.nan, x))


def test_a_variable_that_ends_before_its_unlimited_dimension(opened, tmp_path, x, y):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("time", None)
        file.createVariable("x", "f8", ("time",))[:100] = x[:100]
        file.createVariable("y", "f8", ("time",))[:] = y
    assert_array_equal(opened(tmp_path / "a.nc", chunk_size=7).x, [*x[:100], *[np.nan] * 20])


def test_a_group_that_declares_the_time_again_keeps_its_times(opened, tmp_path, x):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        for group, name, values in (
            (file, "time", 2 * np.arange(120)),
            (file.createGroup("g"), "x", x),
        ):
            group.createDimension("time", 120)
            group.createVariable(name, "f8", ("time",))[:] = values
    assert opened(tmp_path / "a.nc").series.dt == 2


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
def test_a_classic_header_with_a_wild_count_is_refused(opened, tmp_path, written, x, form):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w", format=form) as file:
        file.createDimension("time", None)
        file.createVariable("level", "f8", ("time",))[:] = x
        file["level"].units, file.gains = "m", np.int16([1, 2, 3])
    assert_array_equal(opened(path).x, x)
    damaged = bytearray(path.read_bytes())
    damaged[damaged.index(b"level") + 8] = 0x7F  # its number of dimensions
    with pytest.raises(InputError, match="damaged or cut netCDF header"):
        opened(written(bytes(damaged)))


BESIDE_XARRAY = """
import sys
from concurrent.futures import ThreadPoolExecutor
import xarray as xr
from koopman_escape.errors import Remarks
from koopman_escape.io import read_netcdf, write_netcdf
from koopman_escape.series.reading import Reading
from koopman_escape.series.selection import open_series

def use(number):
    for data in (*paths, held):
        assert open_series(data, Reading(), Remarks()).frames == 120
    write_netcdf(read_netcdf(paths[0]), f"{paths[0]}{number}", {})

paths = sys.argv[1:]
with xr.open_dataset(paths[0], cache=False) as held, ThreadPoolExecutor(2) as pool:
    list(pool.map(use, range(12)))
"""


def test_files_that_xarray_holds_open_are_read_from_two_threads(tmp_path, x):
    described = {"long_name": "a name", "units": "1"}
    data = xr.Dataset({"x": ("time", x, described)}, {"site": ("site", ["a", "bb"], described)})
    data.assign_attrs(format_version=1).to_netcdf(tmp_path / "4.nc")
    data.to_netcdf(tmp_path / "3.nc", format="NETCDF3_CLASSIC")
    command = [sys.executable, "-c", BESIDE_XARRAY, tmp_path / "4.nc", tmp_path / "3.nc"]
    subprocess.run(command, check=True)


def test_a_workspace_with_results_beside_its_trace(opened, tmp_path, x):
    rng = np.random.default_rng(0)
    shapes = {"guess": 4, "means": (4, 200), "matrices": (4, 4, 200), "paths": (120, 200)}
    results = {name: rng.normal(size=shape) for name, shape in shapes.items()}
    savemat(tmp_path / "a.mat", {"x": x, "names": np.array(["on", "off"], object), **results})
    with pytest.raises(InputError, match="Choose with `columns`"):
        opened(tmp_path / "a.mat")
    found = opened(tmp_path / "a.mat", columns="x")
    assert_array_equal(found.runs, [[x]])
    assert "the text in 'names' is left out" in found.notes
    assert_array_equal(opened(tmp_path / "a.mat", columns="means").runs, [results["means"]])


def test_abf_sweeps_are_runs(opened, tmp_path, written, monkeypatch):
    sweeps = np.random.default_rng(0).normal(size=(3, 1000))
    writeABF1(sweeps, path := str(tmp_path / "a.abf"), 1 / 0.3, units="pA")
    found = opened(path)
    assert (found.names, found.series.dt, found.series.unit) == (["channel 1 (pA)"], 0.3, "s")
    assert_allclose(np.vstack(found.runs), sweeps, atol=10 / 2**15)  # one step of 16 bits
    with pytest.raises(InputError, match="shorter than its header"):
        opened(written((tmp_path / "a.abf").read_bytes()[:-1500]))
    monkeypatch.setitem(sys.modules, "pyabf", None)
    with pytest.raises(InputError, match=r"koopman-escape\[abf\]"):
        opened(path)
