"""Arrays with named dimensions: netCDF files and xarray objects."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from koopman_escape.errors import InputError, Remarks
from koopman_escape.series.calendars import Calendar
from koopman_escape.series.formats.arrays import as_floats
from koopman_escape.series.table import BLOCK_VALUES, Table

_TIME = re.compile(r"t|time.*|.*_time|age.*|date|years?|frames?|steps?", re.IGNORECASE)
_RUNS = re.compile(r"(run|member|traj|reali[sz]ation|ens|replica|walker).*|number", re.IGNORECASE)
_MAX_COLUMNS = 100_000


@dataclass(frozen=True)
class _Variable:
    sizes: dict[str, int]
    attributes: Mapping[str, Any]
    is_coordinate: bool


_Opener = Callable[[], AbstractContextManager[Any]]


def read_netcdf(
    path: Path, time: str | int | None, runs: str | int | None, remarks: Remarks
) -> list[Table]:
    """Read block by block. netCDF4 applies fill values, valid ranges and packing."""
    from netCDF4 import Dataset

    with Dataset(path) as file:
        auxiliary = {
            name
            for variable in file.variables.values()
            for key in ("coordinates", "bounds")
            for name in str(getattr(variable, key, "")).split()
        }
        variables = {
            name: _Variable(
                dict(zip(variable.dimensions, variable.shape, strict=True)),
                variable.__dict__,
                name in file.dimensions or name in auxiliary,
            )
            for name, variable in file.variables.items()
            if np.dtype(variable.dtype).kind in "biuf"
        }
    return _tables(str(path), variables, partial(Dataset, path), time, runs, remarks)


def xarray_tables(
    source: str, data: Any, time: str | int | None, runs: str | int | None, remarks: Remarks
) -> list[Table]:
    """Tables of a Dataset or DataArray, with times in the unit of the file that it came from."""
    from xarray.conventions import encode_cf_variable

    dataset = data if hasattr(data, "data_vars") else data.to_dataset(name=data.name or "value")
    stored, variables = {}, {}
    for name, variable in dataset.variables.items():
        if variable.dtype.kind in "mM" or (variable.dtype.kind == "O" and name in dataset.dims):
            variable = variable.to_base_variable().copy(deep=False)
            if variable.dtype.kind != "m":
                variable.encoding = {"units": "days since 1970-01-01", **variable.encoding}
            variable.encoding["dtype"] = np.dtype(float)
            variable = encode_cf_variable(variable, name=name)
        if variable.dtype.kind in "biuf":
            stored[str(name)] = variable
            variables[str(name)] = _Variable(
                dict(variable.sizes), variable.attrs, name in dataset.coords
            )
    return _tables(source, variables, lambda: nullcontext(stored), time, runs, remarks)


def _time_dimension(source: str, variables: dict[str, _Variable], time: str | int | None) -> str:
    if isinstance(time, str) and time in variables and len(variables[time].sizes) == 1:
        return next(iter(variables[time].sizes))
    sizes = Counter({d: n for variable in variables.values() for d, n in variable.sizes.items()})
    if not sizes:
        raise InputError(f"{source} holds no numeric arrays. Check that it is what you meant.")
    named = [dimension for dimension, _ in sizes.most_common() if _TIME.fullmatch(dimension)]
    return named[0] if named else sizes.most_common(1)[0][0]


def _tables(
    source: str,
    variables: dict[str, _Variable],
    opened: _Opener,
    time: str | int | None,
    runs: str | int | None,
    remarks: Remarks,
) -> list[Table]:
    along = _time_dimension(source, variables, time)
    series = {
        name: variable
        for name, variable in variables.items()
        if along in variable.sizes
        and (not variable.is_coordinate or name in (along, time) or _TIME.fullmatch(name))
        and not name.endswith(("_bnds", "_bounds"))
    }
    sizes = {d: n for variable in series.values() for d, n in variable.sizes.items()}
    if not sizes:
        raise InputError(f"{source} has no variable along {along!r}. Name the time with --time.")
    across = next((d for d in sizes if d == runs or (runs is None and _RUNS.fullmatch(d))), None)
    across = None if across == along else across
    columns: list[tuple[str, int]] = []
    names = []
    for name, variable in series.items():
        others = [d for d in variable.sizes if d not in (along, across)]
        count = prod(sizes[d] for d in others)
        if count > _MAX_COLUMNS:
            raise InputError(
                f"{source}: {name!r} has {count} values at each time; the limit is {_MAX_COLUMNS}. "
                "Reduce the field first, to its leading principal components say."
            )
        if count > 1:
            remarks.note(
                f"{name!r} counts as {count} variables along {', '.join(others)}. "
                "If they are independent trajectories, name that dimension with --runs."
            )
        columns += [(name, i) for i in range(count)]
        names += [name] if count == 1 else [f"{name}[{i + 1}]" for i in range(count)]

    def read(run: int, wanted: Sequence[int], start: int, stop: int) -> np.ndarray:
        values = np.empty((len(wanted), stop - start))
        with opened() as file:
            for name in dict.fromkeys(columns[i][0] for i in wanted):
                rows = [row for row, i in enumerate(wanted) if columns[i][0] == name]
                parts = [columns[wanted[row]][1] for row in rows]
                kept = [d for d in series[name].sizes if d != across]
                step = max(1, 4 * BLOCK_VALUES * sizes[along] // prod(sizes[d] for d in kept))
                for first in range(start, stop, step):
                    last = min(first + step, stop)
                    cut = {along: slice(first, last), across: run}
                    key = tuple(cut.get(d, slice(None)) for d in series[name].sizes)
                    block = np.moveaxis(_unpacked(file[name][key]), kept.index(along), -1)
                    block = block.reshape(-1, last - first)
                    values[rows, first - start : last - start] = block[parts]
        return values

    units = {
        i: str(series[name].attributes.get("units", "")) for i, (name, _) in enumerate(columns)
    }
    calendars = {
        i: Calendar(
            match[1], match[2], series[columns[i][0]].attributes.get("calendar", "standard")
        )
        for i, unit in units.items()
        if (match := re.fullmatch(r"(\w+) since (.+)", unit.strip()))
    }
    declared = names.index(along) if along in names else None
    return [
        Table(
            f"{source}, {across} {run + 1}" if across else source,
            names,
            sizes[along],
            partial(read, run),
            declared,
            units,
            calendars,
        )
        for run in range(sizes[across] if across else 1)
    ]


def _unpacked(block: Any) -> np.ndarray:
    """Floats of a block. An undecoded xarray variable still carries its fill value and packing."""
    if not hasattr(block, "attrs"):
        return as_floats(block)
    values = as_floats(block.values)
    for key in ("_FillValue", "missing_value"):
        if key in block.attrs:
            values[np.isin(block.values, np.asarray(block.attrs[key], block.dtype))] = np.nan
    return values * block.attrs.get("scale_factor", 1) + block.attrs.get("add_offset", 0)
