"""HDF5, MATLAB, Parquet and Excel files, compressed text, and legacy encodings."""

import bz2
import gzip
import lzma
import tracemalloc
import zipfile
from datetime import datetime, timedelta

import h5py
import numpy as np
import pandas as pd
import pytest
import xlwt
from numpy.testing import assert_array_equal
from scipy.io import savemat

from koopman_escape.errors import InputError, Remarks
from koopman_escape.series.reading import Reading
from koopman_escape.series.selection import open_series

TIMES = 2.0 * np.arange(120)


@pytest.fixture(params=["hdf5", "matlab 5", "matlab 7.3"])
def stored(request, tmp_path):
    """Arrays by path. MATLAB keeps vectors as matrices, and groups as structures."""

    def stored(arrays):
        path, matlab = tmp_path / "a.dat", request.param != "hdf5"
        if request.param == "matlab 5":
            nested = {}
            for name, array in arrays.items():
                group, _, leaf = name.rpartition("/")
                (nested.setdefault(group, {}) if group else nested)[leaf] = array
            savemat(path, nested, appendmat=False)
            return path
        with h5py.File(path, "w", userblock_size=512 * matlab) as file:
            for name, array in arrays.items():
                file[name] = np.atleast_2d(array).T if matlab else array
        if matlab:
            with path.open("r+b") as file:
                file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
        return path

    return stored


def test_a_long_series_is_not_read_whole_to_guess_its_columns(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name in "xy":
            file.create_dataset(name, (10**7,), "f4", chunks=(10_000,))[:120] = np.sin(TIMES)
    tracemalloc.start()
    series = open_series(tmp_path / "a.h5", Reading(), Remarks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert series.frames == 10**7
    assert peak < series.frames  # one byte a frame


def test_vectors_of_one_length_are_columns(opened, stored, x, y):
    found = opened(stored({"lab/force": x, "lab/gap": y, "lab/time": TIMES, "gains": [1.0, 2, 3]}))
    assert (found.names, found.series.dt) == (["force", "gap"], 2)
    assert_array_equal(found.runs, [[x, y]])
    assert "'gains'" in found.notes


@pytest.mark.parametrize("transposed", [False, True])
def test_a_matrix_either_way_round(opened, stored, x, y, transposed):
    matrix = np.array([x, y]) if transposed else np.array([x, y]).T
    for arrays in ({"data": matrix}, {"data": matrix, "t": TIMES}):
        assert_array_equal(opened(stored(arrays)).runs, [[x, y]])


@pytest.mark.parametrize("names", [("run1", "run2"), ("rep_a/x", "rep_b/x"), ("x9", "x10")])
def test_runs_of_different_lengths(opened, stored, x, names):
    path = stored(dict(zip(names, (x[:70], x[70:]), strict=True)))
    assert_array_equal(np.hstack(opened(path).runs)[0], x)
    assert_array_equal(opened(path, columns=names[1]).runs, [[x[70:]]])


def test_runs_with_times_of_their_own(opened, stored, x):
    arrays = {"run1/x": x[:70], "run1/t": TIMES[:70], "run2/x": x[70:], "run2/t": TIMES[70:]}
    found = opened(stored(arrays))
    assert_array_equal(np.hstack(found.runs)[0], x)
    assert found.series.trajectories[1].times(np.array([0])) == 140


def test_advice_on_arrays_that_may_be_unrelated(opened, stored, x):
    path = stored({"fast": x[:80], "slow": x[80:]})
    assert "'slow' are not along the same times" in opened(path).warnings
    assert_array_equal(opened(path, columns="slow").x, x[80:])
    assert_array_equal(np.hstack(opened(path, runs="each").runs)[0], x)


def test_a_field_with_time_last(opened, stored):
    field = np.random.default_rng(0).normal(size=(3, 4, 120))
    found = opened(stored({"sst": field, "time": TIMES}))
    assert_array_equal(found.series.fields[0].on_grid(found.runs[0][:, 5]), field[..., 5])


def test_a_step_that_is_not_used_is_pointed_out(opened, stored, x):
    assert "'fs' is 500" in opened(stored({"x": x, "fs": 500.0})).warnings


def test_hdf5_records_and_fill_values(opened, tmp_path, x, y):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["log"] = np.rec.fromarrays([TIMES, x, y], names="time,x,y")
        file["log"].attrs["_FillValue"] = x[3]
    found = opened(tmp_path / "a.h5", chunk_size=7)
    assert (found.names, found.series.dt) == (["x", "y"], 2)
    assert_array_equal(found.x, np.where(x == x[3], np.nan, x))


def test_matlab_cells_are_runs(opened, tmp_path, x):
    savemat(tmp_path / "5.mat", {"traces": np.array([x[:70], x[70:]], object), "name": "text"})
    with h5py.File(tmp_path / "7.mat", "w", userblock_size=512) as file:
        parts = [
            file.create_dataset(f"#refs#/{i}", data=[p]) for i, p in enumerate((x[:70], x[70:]))
        ]
        cells = file.create_dataset("traces", data=[[p.ref for p in parts]], dtype=h5py.ref_dtype)
        cells.attrs["MATLAB_class"] = np.bytes_("cell")
    for path in tmp_path.iterdir():
        assert_array_equal(np.hstack(opened(path).runs)[0], x)


def test_parquet_and_xls(opened, tmp_path, x):
    days = [datetime(2020, 1, 1) + timedelta(i) for i in range(120)]
    pd.DataFrame({"x": x}, pd.Index(days, name="day")).to_parquet(tmp_path / "a.parquet")
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("data"), xlwt.easyxf(num_format_str="DD/MM/YY")
    sheet.write(0, 0, "day")
    sheet.write(0, 1, "x")
    for row, (day, value) in enumerate(zip(days, x, strict=True), 1):
        sheet.write(row, 0, day, dated)
        sheet.write(row, 1, value)
    book.save(tmp_path / "a.xls")
    for path in tmp_path.iterdir():
        found = opened(path)
        assert (found.names, found.dates) == (["x"], ["2020-01-01", "2020-04-29"])
        assert_array_equal(found.x, x)


def test_compressed_text(opened, written, tmp_path, x):
    text = pd.DataFrame({"time": TIMES, "x": x}).to_csv(index=False).encode()
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("data/a.csv", text)
        archive.writestr("__MACOSX/._a.csv", b"\0")
    for module in (gzip, bz2, lzma):
        assert_array_equal(opened(written(module.compress(text))).x, x)
    assert_array_equal(opened(tmp_path / "a.zip").x, x)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("температура", "cp1251"),
        ("температура", "koi8_r"),
        ("温度", "shift_jis"),
        ("głębia", "cp1250"),
    ],
)
def test_legacy_encodings(opened, written, x, y, name, encoding):
    path = written(pd.DataFrame({"y": y, name: x}).to_csv(index=False).encode(encoding))
    assert_array_equal(opened(path, columns=name).x, x)
    assert opened(path, encoding=encoding).names == ["y", name]
    guessed = opened(path)
    assert "`encoding`" in guessed.notes + guessed.warnings
    with pytest.raises(InputError, match="is not in utf-8"):
        opened(path, encoding="utf-8")


def test_line_breaks_inside_quotes(opened, written, x):
    remarks = ["" if i % 9 else 'rain,\n\n# 2 "wet" days\n3, or so' for i in range(120)]
    frame = pd.DataFrame({"time": TIMES, "remark": remarks, "level\n(m)": x})
    found = opened(written(frame.to_csv(index=False)))
    assert found.names == ["level (m)"]
    assert_array_equal(found.x, x)


def test_ditto_marks_swallow_no_rows(opened, written, x):
    text = "".join(f'{time},{value},"\n' for time, value in zip(TIMES, x, strict=True))
    assert_array_equal(opened(written("time,x,site\n" + text)).x, x)
