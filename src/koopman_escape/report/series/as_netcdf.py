"""The result as one netCDF file, with the series streamed into it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from koopman_escape.io.netcdf import described, write_netcdf
from koopman_escape.io.netcdf_library import past_xarray, plain_name
from koopman_escape.report.series.files import TABLES
from koopman_escape.report.series.patterns import patterns
from koopman_escape.report.series.record import Record
from koopman_escape.series.calendars import Calendar
from koopman_escape.series.table import Field
from koopman_escape.series.trajectories import Series

MAX_CSV_ROWS = 500_000
_TIMES = {"timescale", "period", "lag", "time", "start", "end", "duration"}
_SERIES = {
    "trajectory": ("i4", "number of the trajectory, from 1"),
    "time": ("f8", "time in the data's own unit"),
    "phi2": ("f4", "slowest Koopman eigenfunction after the constant, real part"),
    "state": ("i1", "metastable state; -1 if unknown"),
}


def csv_stride(frames: int) -> int:
    return -(-frames // MAX_CSV_ROWS)


def write_dataset(analysis: Record, path: Path) -> pd.DataFrame:
    """Write the file, and return the series thinned to a size that a spreadsheet can open."""
    series = analysis._frames.series
    variables = {
        f"{table}_{column}": described(
            table,
            values.to_numpy(float if values.empty else None),
            f"{column} in the table of {table}".replace("_", " "),
            _units(table, str(column), series.unit),
        )
        for table in (*TABLES, "markov_test")
        for column, values in getattr(analysis, table).items()
    }
    variables |= _origins(series)
    for field in series.fields if len(analysis.states) else []:
        variables |= _pattern(analysis, field)
    attributes = {
        "lag": analysis.lag,
        "dictionary": analysis.dictionary,
        "analysed_variables": "\n".join(series.names),
        "warnings": "\n".join(analysis.warnings),
        "notes": "\n".join(analysis.notes),
    }
    write_netcdf(xr.Dataset(variables, attrs=attributes), path, analysis._settings)

    stride, written, thinned = csv_stride(series.frames), 0, []
    dates = _common_calendar(series)
    with _appending(path, series.frames) as file:
        for chunk in analysis._frames.chunks("Writing"):
            with past_xarray():  # but not while the chunk is read, which may be through xarray
                _append(file, chunk, written, series, dates)
            picked = slice(-written % stride, None, stride)
            thinned.append(pd.DataFrame({k: np.copy(v[picked]) for k, v in chunk.items()}))
            written += len(chunk["time"])
    return pd.concat(thinned, ignore_index=True)


@contextmanager
def _appending(path: Path, frames: int) -> Iterator[netCDF4.Dataset]:
    try:
        with plain_name(path) as name:
            with past_xarray():
                file = netCDF4.Dataset(name, "a")
            try:
                with past_xarray():
                    file.set_fill_off()
                    file.createDimension("frame", frames)
                yield file
            finally:
                with past_xarray():
                    file.close()
    except RuntimeError as error:  # the netCDF library does not pass the system's reason on
        raise OSError(f"{error}; check the free space and quota") from None


def _append(
    file: netCDF4.Dataset,
    chunk: dict[str, np.ndarray],
    start: int,
    series: Series,
    dates: Calendar | None,
) -> None:
    for name, values in chunk.items():
        if not start:
            kind, meaning = _SERIES.get(name, ("f4", name.replace("_", " of state ")))
            stored = file.createVariable(name, kind, ("frame",))
            stored.long_name, stored.units = meaning, _units("", name, series.unit)
            if name == "time" and dates:
                stored.units = f"{dates.unit} since {dates.origin}"
                stored.calendar = dates.name
        if name == "time" and dates:
            values = series.calendar_of(chunk["trajectory"][0] - 1).convert(values, dates)
        file[name][start : start + len(values)] = values


def _common_calendar(series: Series) -> Calendar | None:
    """One variable has one origin, to which the dates of all files are referred if they can be."""
    if series.calendar is None:
        return None
    own = {series.calendar_of(index) for index in range(len(series.trajectories))}
    return series.calendar.portable if all(map(series.calendar.has_days_of, own)) else None


def _origins(series: Series) -> dict[str, xr.Variable]:
    """The times in the tables stay those of each file."""
    if series.calendar is None:
        return {}
    own = [series.calendar_of(index) for index in range(len(series.trajectories))]
    return {
        "trajectories_origin": described(
            "trajectories", [dates.origin for dates in own], "date from which its times count"
        ),
        "trajectories_calendar": described(
            "trajectories", [dates.name for dates in own], "calendar of its dates"
        ),
    }


def _pattern(analysis: Record, field: Field) -> dict[str, xr.Variable]:
    name = "pattern_" + re.sub(r"\W", "_", field.name)
    axes = {re.sub(r"\W", "_", f"{name}_{axis.name}"): axis for axis in field.axes}
    meaning = f"median of {field.name} in each state, less the mean over the states"
    return {
        name: described(["states", *axes], patterns(analysis, field), meaning, field.unit or "1"),
        **{key: described(key, a.points, a.name, a.unit or "1") for key, a in axes.items()},
    }


def _units(table: str, column: str, unit: str) -> str:
    if table == "rates" and column in ("rate", "lo", "hi"):
        return f"1/({unit})"
    if table == "transition_paths" and column in ("median", "lower", "upper"):
        return "that of the row's variable"
    bound = column in ("lo", "hi") and table != "pathways"
    return unit if column in _TIMES or "_time" in column or bound else "1"
