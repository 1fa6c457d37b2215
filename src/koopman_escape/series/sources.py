"""Choose the reader for a file or an object."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile, ZipFile

import numpy as np
import pandas as pd

from koopman_escape.errors import InputError, Remarks
from koopman_escape.series.formats import arrays, labelled
from koopman_escape.series.formats.excel import read_excel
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
        tables = [replace(t, file=Path(data)) for t in _file_tables(Path(data), options, remarks)]
    elif isinstance(data, pd.Series | pd.DataFrame):
        tables = [arrays.frame_table(name, pd.DataFrame(data))]
    elif hasattr(data, "dims") and hasattr(data, "coords"):
        tables = labelled.xarray_tables(name, data, options.time, options.runs, remarks)
    elif isinstance(data, Mapping):
        tables = arrays.named_array_tables(name, data)
    else:
        tables = arrays.array_tables(name, np.asanyarray(data).view)
    if options.runs is not None and len(tables) == 1:
        return split_runs(tables[0], options.runs, options.time, remarks)
    return tables


def _holds_trajectories(items: list | tuple) -> bool:
    """False for a plain list of numbers, or of short rows of numbers."""
    if not items or isinstance(items[0], list | tuple):
        lengths = {len(item) for item in items}
        return bool(items) and (len(lengths) > 1 or max(lengths) > len(items))
    return isinstance(items[0], str | os.PathLike | Mapping) or np.ndim(items[0]) > 0


def _file_tables(path: Path, options: Reading, remarks: Remarks) -> list[Table]:
    """Go by a file's first bytes, since endings such as .dat say nothing."""
    if not path.is_file():
        problem = "is not a regular file" if path.exists() else "does not exist"
        raise InputError(f"{path} {problem}. Give the path of a data file.")
    try:
        with path.open("rb") as file:
            magic = file.read(8)
        if magic.startswith(b"\x93NUMPY"):
            return arrays.read_npy(path)
        if magic.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
            return labelled.read_netcdf(path, options.time, options.runs, remarks)
        if magic.startswith(b"PK\x03\x04"):
            with ZipFile(path) as archive:
                if all(name.endswith(".npy") for name in archive.namelist()):
                    return arrays.read_npz(path)
            return [read_excel(path, options.sheet, options.decimal, options.missing, remarks)]
        return [read_text(path, options.decimal, options.missing, remarks)]
    except InputError:
        raise
    except (OSError, ValueError, KeyError, EOFError, BadZipFile, ParseError) as error:
        raise InputError(
            f"{path} cannot be read ({error}). Check that it is a complete CSV, xlsx, netCDF, "
            "npy or npz file of plain numbers."
        ) from error
