"""Choose the reader for a file or an object."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np
import pandas as pd

from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series import limits
from koopman_escape.series.changes import with_start_times
from koopman_escape.series.date_columns import with_whole_dates
from koopman_escape.series.formats import abf, excel, hdf5, netcdf
from koopman_escape.series.formats.arrays import array_tables, frame_table
from koopman_escape.series.formats.decoding import FORMATS
from koopman_escape.series.formats.from_xarray import xarray_store
from koopman_escape.series.formats.labelled import store_tables
from koopman_escape.series.formats.matlab import matlab_arrays
from koopman_escape.series.formats.named import flattened, named_tables
from koopman_escape.series.formats.text import read_text
from koopman_escape.series.reading import Reading
from koopman_escape.series.runs import split_runs
from koopman_escape.series.table import Table


def open_tables(data: Any, options: Reading, remarks: Remarks, name: str = "data") -> list[Table]:
    """One table for each trajectory of a file, an object, or a list of either."""
    if isinstance(data, list | tuple) and _holds_trajectories(data):
        return [
            table
            for number, item in enumerate(data, 1)
            for table in open_tables(item, options, remarks, f"trajectory {number}")
        ]
    if isinstance(data, str | os.PathLike):
        path = Path(data)
        with _refusing_damage(name := str(path)):
            tables = [_guarded(table, path) for table in _file_tables(path, options, remarks)]
    else:
        with _refusing_damage(name):
            tables = _object_tables(name, data, options, remarks)
    rows = sum(table.rows for table in tables)
    limits.check_limit(name, rows, limits.MAX_ROWS, "rows", "Give a part of it.")
    if options.runs is not None and options.runs not in ("none", "each"):
        tables = [
            run
            for table in tables
            for run in (
                [table]
                if table.grouped_by == options.runs
                else split_runs(table, options.runs, options.time, remarks)
            )
        ]
    tables = [with_whole_dates(table, options, remarks) for table in tables]
    return [with_start_times(table, options, remarks) for table in tables]


def _holds_trajectories(items: list | tuple) -> bool:
    """False for a plain list of numbers, or of short rows of numbers."""
    if all(isinstance(item, list | tuple) for item in items):
        lengths = {len(item) for item in items}
        return bool(items) and (len(lengths) > 1 or max(lengths) > len(items))
    return isinstance(items[0], str | os.PathLike | Mapping | list | tuple) or np.ndim(items[0]) > 0


def _object_tables(name: str, data: Any, options: Reading, remarks: Remarks) -> list[Table]:
    if isinstance(data, pd.Series | pd.DataFrame):
        return [frame_table(name, pd.DataFrame(data), remarks)]
    if hasattr(data, "dims") and hasattr(data, "coords"):
        return store_tables(xarray_store(name, data, remarks), options, remarks)
    if isinstance(data, Mapping):
        parts = [flattened(str(key), np.asanyarray(value)) for key, value in data.items()]
        arrays = {key: array for part in parts for key, array in part.items()}
        return named_tables(name, arrays, options, remarks, pool=True)
    return array_tables(name, np.asanyarray(data).view, options, remarks)


def _file_tables(path: Path, options: Reading, remarks: Remarks) -> list[Table]:
    """Go by a file's first bytes, since endings such as .dat say nothing."""
    if not path.is_file():
        problem = "is not a regular file" if path.exists() else "does not exist"
        raise InputError(f"{path} {problem}. Give the path of a data file.")
    source = str(path)
    with path.open("rb") as file:
        magic = file.read(128)
    if magic.startswith(b"\x93NUMPY"):
        return array_tables(source, lambda: np.load(path, mmap_mode="r"), options, remarks)
    if magic.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return store_tables(netcdf.classic_store(path, remarks), options, remarks)
    # MATLAB's version 4 has no mark, and 7.3 is HDF5 behind a header.
    is_matlab = b"\0" in magic and (magic[126:] in (b"IM", b"MI") or path.suffix == ".mat")
    if is_matlab and not magic.startswith(b"\x89HDF"):
        return named_tables(source, matlab_arrays(path, remarks), options, remarks)
    if hdf5.is_hdf5(path):
        if store := netcdf.netcdf4_store(path, remarks):
            return store_tables(store, options, remarks)
        return named_tables(source, hdf5.hdf5_arrays(path, remarks), options, remarks)
    if magic.startswith((b"ABF ", b"ABF2")) and b"\0" in magic:
        return abf.abf_tables(path)
    if magic.startswith(b"PAR1\x15"):
        return [_parquet_table(path, remarks)]
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        return [excel.read_workbook(source, excel.xls_sheets(path), options, remarks)]
    if magic.startswith(b"PK\x03\x04"):
        with ZipFile(path) as archive:
            names, size = archive.namelist(), sum(each.file_size for each in archive.infolist())
        if all(name.endswith(".npy") for name in names):
            limits.check_limit(path, size, 8 * limits.MAX_CELLS, "bytes", limits.STREAM_IT)
            with np.load(path) as arrays:
                return _object_tables(source, arrays, options, remarks)
        if "[Content_Types].xml" in names:
            limits.check_expansion(path, path.stat().st_size, size)
            return [excel.read_workbook(source, excel.xlsx_sheets(path), options, remarks)]
    return read_text(path, options, remarks)


def _parquet_table(path: Path, remarks: Remarks) -> Table:
    from pyarrow.parquet import ParquetFile

    with path.open("rb") as file:
        file.seek(-4, os.SEEK_END)
        if file.read() != b"PAR1":
            raise InputError(f"{path} is a Parquet file without its end. Copy or write it again.")
        stored = ParquetFile(file, page_checksum_verification=True)
        limits.check_table(path, stored.metadata.num_rows, stored.metadata.num_columns)
        frame = stored.read(use_threads=False).to_pandas(use_threads=False, split_blocks=True)
    table = frame_table(str(path), frame, remarks)
    table.ledger.rows = stored.metadata.num_rows
    return table


@contextmanager
def _refusing_damage(source: str) -> Iterator[None]:
    """The libraries raise errors of every kind on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(
            f"{source} does not fit into memory. Save it as npy, netCDF or HDF5, which are read in "
            f"parts, and lower {option('chunk_size')} if need be."
        ) from None
    except Exception as error:
        raise InputError(
            f"{source} cannot be read ({error or type(error).__name__}). Check that it is "
            f"complete, and holds plain numbers as {FORMATS}."
        ) from error


def _guarded(table: Table, path: Path) -> Table:
    """Damage may show only when a later block is read."""

    def read(columns: Sequence[int], start: int, stop: int) -> np.ndarray:
        with _refusing_damage(str(path)):
            return table.read(columns, start, stop)

    return replace(table, read=read, file=path)
