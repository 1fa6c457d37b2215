"""Other libraries write random tables in their many forms, and the same values must come back."""

import csv

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.io import savemat


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def random_table(rng, dated):
    """Times with an outage, and one to three variables of any type, with some gaps."""
    rows = pick(rng, 60, 200, 900)
    steps = np.arange(rows) + pick(rng, 0, 7) * (np.arange(rows) > rows // 3)
    times = pick(rng, 1, 0.25, 10.0) * steps
    if dated and rng.random() < 0.5:
        times = pd.Timestamp("1999-12-20") + pd.Timedelta(pick(rng, "1D", "1h", "90s")) * steps
    frame = pd.DataFrame({"time": times})
    for name in ["u", "v", "w"][: rng.integers(1, 4)]:
        values = rng.normal(size=rows) * 10.0 ** rng.integers(-9, 9)
        if rng.random() < 0.3:
            kind = pick(rng, "i1", "u2", "i4", "i8")
            values = rng.integers(
                max(np.iinfo(kind).min, -(2**45)), min(np.iinfo(kind).max, 2**45), rows
            )
            values = values.astype(kind)
        else:
            values[rng.random(rows) < pick(rng, 0, 0.05)] = np.nan
            values = values.astype(pick(rng, "f4", "f8"))
        frame[name] = values
    return frame, steps


def pandas_text(frame, path, rng):
    delimiter, decimal = pick(rng, ",.", ";,", ";.", "\t.", "\t,", " .", "|.")
    frame.to_csv(
        path,
        index=False,
        sep=delimiter,
        decimal=decimal,
        na_rep=pick(rng, "NaN", "NA", "#N/A", "null", "nan" if delimiter == " " else ""),
        float_format=pick(rng, None, "%.17g", "%.9e"),
        quoting=pick(rng, csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        lineterminator=pick(rng, "\n", "\r\n"),
        encoding=pick(rng, "utf-8", "utf-8-sig", "utf-16"),
        compression=pick(rng, None, None, "gzip", "bz2", "xz", "zip"),
    )


def arrow_text(frame, path, rng):
    options = pa.csv.WriteOptions(delimiter=pick(rng, ",", "\t", ";"))
    pa.csv.write_csv(pa.Table.from_pandas(frame), path, options)


def numpy_text(frame, path, rng):
    delimiter, form = pick(rng, " ", ",", "\t"), pick(rng, "%.18e", "%25.15g", "%+.12E")
    np.savetxt(
        path,
        frame,
        form,
        delimiter,
        header=delimiter.join(frame),
        comments=pick(rng, "# ", "% ", ""),
    )


def parquet(frame, path, rng):
    table = pa.Table.from_pandas(frame.set_index("time") if rng.random() < 0.5 else frame)
    encodings = {
        field.name: "BYTE_STREAM_SPLIT"
        if pa.types.is_floating(field.type)
        else "DELTA_BINARY_PACKED"
        for field in table.schema
    }
    pq.write_table(
        table,
        path,
        row_group_size=pick(rng, None, 37),
        compression=pick(rng, "none", "snappy", "gzip", "zstd", "lz4", "brotli"),
        data_page_version=pick(rng, "1.0", "2.0"),
        data_page_size=pick(rng, None, 100),
        use_deprecated_int96_timestamps=(old := pick(rng, False, True)),
        **pick(rng, {}, {"use_dictionary": False, "column_encoding": None if old else encodings}),
    )


def workbook(frame, path, rng):
    with path.open("wb") as file:
        corner = {"startrow": rng.integers(3), "startcol": rng.integers(3)}
        frame.to_excel(file, index=False, engine=pick(rng, "openpyxl", "xlsxwriter"), **corner)


def netcdf(frame, path, rng):
    data = xr.Dataset(
        {name: ("time", frame[name]) for name in frame.columns[1:]}, {"time": frame.time}
    )
    form = pick(rng, "NETCDF4", "NETCDF4", "NETCDF4_CLASSIC", "NETCDF3_64BIT")
    data = data if form == "NETCDF4" else data.astype(float)
    packing = {"zlib": True, "shuffle": pick(rng, False, True)} if "4" in form[:7] else {}
    encoding = dict.fromkeys(data.data_vars, packing) | {"time": {"dtype": "f8"}}
    data.to_netcdf(path, format=form, encoding=encoding, unlimited_dims=pick(rng, [], ["time"]))


def hdf5(frame, path, rng):
    with h5py.File(path, "w", userblock_size=pick(rng, 0, 1024), track_order=True) as file:
        group = file.require_group(pick(rng, "/", "lab/day"))
        if rng.random() < 0.3:
            group["log"] = frame.to_records(index=False)
            return
        for name, column in frame.items():
            kind = column.dtype.newbyteorder(pick(rng, "<", ">"))
            group.create_dataset(
                name, data=column, dtype=kind, compression=pick(rng, None, "gzip", "lzf")
            )


def matlab(frame, path, rng):
    arrays = {name: column.to_numpy() for name, column in frame.items()}
    options = {"do_compression": pick(rng, False, True), "oned_as": pick(rng, "row", "column")}
    savemat(path, pick(rng, arrays, {"lab": arrays}), appendmat=False, **options)


def numpy_arrays(frame, path, rng):
    with path.open("wb") as file:
        if rng.random() < 0.5:
            np.save(file, frame.to_records(index=False))
        else:
            pick(rng, np.savez, np.savez_compressed)(file, **frame)


DATED = [pandas_text, arrow_text, parquet, workbook, netcdf]


@pytest.mark.parametrize(
    "seeds", [range(6), pytest.param(range(6, 300), marks=pytest.mark.readers)]
)
@pytest.mark.filterwarnings("ignore:.* will not write the byte order mark")
@pytest.mark.parametrize("write", [*DATED, numpy_text, hdf5, matlab, numpy_arrays])
def test_what_was_written_is_read(opened, tmp_path, small_blocks, write, seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        frame, steps = random_table(rng, write in DATED)
        write(frame, path := tmp_path / f"table {seed}", rng)
        found = opened(path)
        assert found.names == list(frame.columns[1:]), seed
        expected = np.full((steps[-1] + 1, len(found.names)), np.nan)
        expected[steps] = frame[found.names].to_numpy(float)
        expected[np.isnan(expected).any(axis=1)] = np.nan
        assert_allclose(found.runs[0].T, expected, rtol=1e-7, err_msg=f"seed {seed}")  # float32's
        if frame.time.dtype.kind == "M":
            ends = pd.to_datetime(found.dates, format="ISO8601").round("ms")
            assert list(ends) == list(frame.time.iloc[[0, -1]]), seed
        else:
            assert_allclose(found.times[steps], frame.time, err_msg=f"seed {seed}")
