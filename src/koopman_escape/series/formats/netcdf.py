"""netCDF files and xarray objects."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from koopman_escape.errors import InputError, Remarks
from koopman_escape.series.formats import cells
from koopman_escape.series.formats.named import in_memory
from koopman_escape.series.formats.variables import Key, Store, Variable, as_floats, unpacked


def netcdf_store(path: Path, remarks: Remarks) -> Store | None:
    """None for HDF5 without named dimensions. netCDF4 applies fill values, ranges and packing."""
    from netCDF4 import Dataset

    variables, unlimited = [], set()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about types that only plain HDF5 has
            opened = Dataset(path)
    except Exception:  # HDF5 allows much that netCDF cannot open.
        with path.open("rb") as stream:
            if stream.read(4) == b"\x89HDF":
                return None
        raise
    with opened as file:
        _refuse_if_cut_short(path, file)
        groups = list(_groups(file))
        names = [name for group in groups for name in group.dimensions]
        if file.disk_format == "HDF5" and all(name.startswith("phony_dim") for name in names):
            return None
        for stored in (v for group in groups for v in group.variables.values()):
            name = _path(stored)
            sizes = {_path(dimension): dimension.size for dimension in stored.get_dims()}
            unlimited |= {_path(d) for d in stored.get_dims() if d.isunlimited()}
            if len(sizes) < stored.ndim:  # a covariance, say
                continue
            if np.dtype(stored.dtype).kind in "biuf" and not _is_ragged(stored):
                fetch = partial(_fetch, name)
                variables.append(Variable(name, sizes, fetch, stored.__dict__, name in sizes))
            elif dates := _written_dates(stored, sizes, remarks):
                variables.append(dates)
            elif sizes and np.dtype(stored.dtype).kind not in "SU":
                remarks.warn(f"{path}: {name!r} is not made of plain numbers, and is left out.")
    return Store(str(path), variables, partial(Dataset, path), frozenset(unlimited))


def _groups(group: Any) -> Iterator[Any]:
    yield group
    for child in group.groups.values():
        yield from _groups(child)


def _path(item: Any) -> str:
    return f"{item.group().path}/{item.name}".lstrip("/")


def _is_ragged(stored: Any) -> bool:
    return type(stored.datatype).__name__ == "VLType"


def _fetch(name: str, file: Any, key: Key) -> np.ndarray:
    return as_floats(file[name][key])


def _refuse_if_cut_short(path: Path, file: Any) -> None:
    """The library would return zeros for the missing end of a classic file."""
    stored = file.variables.values()
    if file.disk_format != "NETCDF3":
        return
    header = sum(24 + len(variable.name) + 4 * variable.ndim for variable in stored)
    header += sum(
        12 + len(key) + (len(value) if isinstance(value, str) else np.asarray(value).nbytes)
        for item in (file, *stored)
        for key, value in item.__dict__.items()
    )
    if path.stat().st_size < header + sum(int(v.size) * v.dtype.itemsize for v in stored):
        raise InputError(f"{path} is shorter than its header says. Copy or download it again.")


def _written_dates(stored: Any, sizes: dict[str, int], remarks: Remarks) -> Variable | None:
    """Dates kept as strings, or as rows of characters."""
    from netCDF4 import chartostring

    characters = np.dtype(stored.dtype).kind == "S"
    if (
        stored.ndim != 1 + characters
        or not stored.size
        or (stored.dtype is not str and not characters)
    ):
        return None

    def strings(rows: slice) -> np.ndarray:
        block = np.asarray(stored[rows])
        block = chartostring(block, "latin-1") if block.ndim == 2 else block
        return np.char.replace(block.astype(str), "_", " ")

    if not cells.is_date(strings(slice(1))[0]):
        return None
    return in_memory(_path(stored), dict(list(sizes.items())[:1]), strings(slice(None)), remarks)


def xarray_store(source: str, data: Any, remarks: Remarks) -> Store:
    """A DataArray, Dataset or DataTree, with times in the unit of the file that it came from."""
    if not hasattr(data, "data_vars"):
        data = data.to_dataset(name="value" if data.name in (None, *data.coords) else data.name)
    variables = []
    owners: dict[tuple[str, str], str] = {}
    for node in getattr(data, "subtree", [data]):
        group = node.relative_to(data).strip(".") if node is not data else ""
        above = group.rpartition("/")[0]
        for dimension in map(str, node.dims):  # A group shares the dimensions of those above it.
            own = f"{group}/{dimension}".lstrip("/")
            owners[group, dimension] = owners.get((above, dimension), own)
        dataset = node.to_dataset(inherit=False) if hasattr(node, "subtree") else node
        for name, stored in dataset.variables.items():
            path = f"{group}/{name}".lstrip("/")
            sizes = {owners[group, str(d)]: size for d, size in stored.sizes.items()}
            if variable := _from_xarray(path, sizes, stored, name in dataset.coords, remarks):
                variables.append(variable)
    return Store(source, variables)


def _from_xarray(
    path: str, sizes: dict[str, int], stored: Any, is_coordinate: bool, remarks: Remarks
) -> Variable | None:
    from xarray.conventions import encode_cf_variable

    kind = stored.dtype.kind
    if not stored.size or not sizes or len(sizes) < stored.ndim:
        return None
    attributes = {key: stored.encoding[key] for key in stored.encoding.keys() & {"bounds"}}
    first = stored.values.flat[0] if kind in "OU" else None
    written = isinstance(first, str) and cells.is_date(first)
    if stored.ndim == 1 and (written or (kind == "M" and "units" not in stored.encoding)):
        return in_memory(path, sizes, stored.values, remarks, stored.attrs)
    if kind in "mM" or hasattr(first, "calendar"):
        stored = stored.to_base_variable().copy(deep=False)
        if kind != "m":
            stored.encoding = {"units": "days since 1970-01-01", **stored.encoding}
        stored.encoding["dtype"] = np.dtype(float)
        stored = encode_cf_variable(stored, name=path)
    if stored.dtype.kind == "c":
        raise InputError(f"{path!r} is complex. Give its two parts as variables.")
    if stored.dtype.kind not in "biuf":
        return None
    attributes |= stored.attrs
    # A valid range is in packed numbers, which xarray has unpacked by now.
    packed = stored.encoding.keys() & {"scale_factor", "add_offset"}
    applied = {k: v for k, v in attributes.items() if not (packed and str(k).startswith("valid_"))}
    return Variable(
        path, sizes, lambda _, key: unpacked(stored[key].values, applied), attributes, is_coordinate
    )
