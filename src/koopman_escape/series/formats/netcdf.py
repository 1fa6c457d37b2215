"""netCDF files, and HDF5 files with named dimensions.

netCDF-4 is HDF5, and is read through h5py. The netCDF library crashes on a file with strings that
is open elsewhere in the process, as under xarray, and on types that only HDF5 has.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from koopman_escape.errors import InputError, Remarks
from koopman_escape.io.netcdf_library import past_xarray, plain_name
from koopman_escape.series.formats import cells, hdf5
from koopman_escape.series.formats.classic_header import header_size
from koopman_escape.series.formats.named import NOT_NUMBERS, in_memory
from koopman_escape.series.formats.packing import unpacked, with_default_fill
from koopman_escape.series.formats.variables import Key, Store, Variable

_NO_VARIABLE = "This is a netCDF dimension but not a netCDF variable"
_NO_COORDINATE = "_nc4_non_coord_"  # before a name that a dimension has too


@dataclass(frozen=True)
class _Stored:
    """A variable as its file has it, under `key`."""

    key: str
    dimensions: list[str]
    shape: tuple[int, ...]
    dtype: np.dtype
    attributes: dict[str, Any]


def classic_store(path: Path, remarks: Remarks) -> Store:
    room = path.stat().st_size - header_size(path)
    with _opened_classic(path) as file:
        # The library would return zeros for the missing end.
        if room < sum(prod(v.shape) * v.dtype.itemsize for v in file.variables.values()):
            raise InputError(f"{path} is shorter than its header says. Copy or download it again.")
        stored = [
            _Stored(name, list(v.dimensions), v.shape, v.dtype, v.__dict__)
            for name, v in file.variables.items()
        ]
        variables = _variables(path, file, stored, remarks)
        unlimited = frozenset(name for name, d in file.dimensions.items() if d.isunlimited())
    return Store(str(path), variables, partial(_opened_classic, path), unlimited)


@contextmanager
def _opened_classic(path: Path) -> Iterator[Any]:
    from netCDF4 import Dataset

    with past_xarray(), plain_name(path) as name, Dataset(name) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        yield file


def netcdf4_store(path: Path, remarks: Remarks) -> Store | None:
    """None for HDF5 without named dimensions."""
    with hdf5.opened(path) as file:
        datasets = {name: item for name, item in hdf5.walk(file, remarks) if hdf5.is_array(item)}
        scales = {name: item for name, item in datasets.items() if _is_scale(item)}
        if not scales:
            return None
        stored = [
            _Stored(
                name,
                [_outermost(d, scales) for d in _dimensions(name, item, scales)],
                item.shape,
                item.dtype,
                attributes,
            )
            for name, item in datasets.items()
            if _NO_VARIABLE not in str((attributes := hdf5.attributes_of(item)).get("NAME"))
        ]
        variables = _variables(path, file, stored, remarks)
        unlimited = frozenset(name for name, item in scales.items() if item.maxshape[0] is None)
    return Store(str(path), variables, partial(hdf5.opened, path), unlimited)


def _is_scale(item: Any) -> bool:
    """By the attribute: h5py's own functions for scales fail beside some builds of netCDF4."""
    return bool(item.ndim) and "DIMENSION_SCALE" in str(item.attrs.get("CLASS"))


def _dimensions(name: str, item: Any, scales: dict[str, Any]) -> list[str]:
    """By the scale that is attached to each axis; failing that, by its length."""
    if name in scales and "_Netcdf4Coordinates" in item.attrs and item.ndim > 1:
        numbered = {int(s.attrs.get("_Netcdf4Dimid", -1)): own for own, s in scales.items()}
        return [numbered[number] for number in item.attrs["_Netcdf4Coordinates"].tolist()]
    found: list[str] = []
    links = item.attrs.get("DIMENSION_LIST", [[]] * item.ndim)
    for axis, size in enumerate(item.shape):
        attached = [item.file[link].id for link in links[axis] if link]
        own = [name] if name in scales and not axis else []
        own += [other for other, scale in scales.items() if scale.id in attached]
        group = name.rpartition("/")[0]
        alike = [
            n for n, s in scales.items() if s.shape == (size,) and n.rpartition("/")[0] == group
        ]
        unused = [
            n for n in (*alike, f"{size} rows", f"axis{axis + 1} of {size}") if n not in found
        ]
        found.append((own + unused)[0])
    return found


def _outermost(dimension: str, scales: dict[str, Any]) -> str:
    """Older xarray declares a dimension again in each group, but without its coordinate."""
    *groups, name = dimension.split("/")
    own = scales.get(dimension)
    if own is None or _NO_VARIABLE not in str(own.attrs.get("NAME")):
        return dimension
    above = ("/".join([*groups[:depth], name]) for depth in reversed(range(len(groups))))
    given = (
        n for n in above if n in scales and _NO_VARIABLE not in str(scales[n].attrs.get("NAME"))
    )
    return next((n for n in given if scales[n].shape == own.shape), dimension)


def _variables(path: Path, file: Any, stored: list[_Stored], remarks: Remarks) -> list[Variable]:
    lengths: dict[str, int] = {}  # Along an unlimited dimension, some variables may end early.
    for each in stored:
        for dimension, size in zip(each.dimensions, each.shape, strict=True):
            lengths[dimension] = max(size, lengths.get(dimension, 0))
    variables = []
    for each in stored:
        name, sizes = each.key.replace(_NO_COORDINATE, ""), {d: lengths[d] for d in each.dimensions}
        if len(sizes) < len(each.shape):  # a covariance, say
            continue
        if each.dtype.kind in "biuf":
            fetch = partial(_fetch, each, tuple(sizes.values()))
            variables.append(Variable(name, sizes, fetch, each.attributes, name in sizes))
        elif each.dtype.kind == "S" or hdf5.is_text(each.dtype):
            variables += _written_dates(name, file[each.key], sizes, remarks)
        elif sizes:
            remarks.warn(NOT_NUMBERS(source=str(path), name=name))
    return variables


def _fetch(stored: _Stored, shape: tuple[int, ...], file: Any, key: Key) -> np.ndarray:
    values = unpacked(file[stored.key][key], with_default_fill(stored.attributes, stored.dtype))
    if shape == stored.shape:
        return values
    wanted = np.broadcast_to(0, shape)[key].shape
    lacking = [(0, size - found) for size, found in zip(wanted, values.shape, strict=True)]
    return np.pad(values, lacking, constant_values=np.nan)


def _written_dates(
    name: str, stored: Any, sizes: dict[str, int], remarks: Remarks
) -> list[Variable]:
    """Dates kept as strings, or as rows of characters."""
    if stored.ndim != 1 + (stored.dtype == "S1") or not stored.size:
        return []

    def strings(rows: slice) -> np.ndarray:
        block = np.ascontiguousarray(stored[rows], bytes)
        block = block.view(f"S{block.shape[1]}")[:, 0] if block.ndim == 2 else block
        return np.char.replace(np.char.decode(block, "latin-1"), "_", " ")

    if not cells.is_date(strings(slice(1))[0]):
        return []
    return [in_memory(name, dict(list(sizes.items())[:1]), strings(slice(None)), remarks)]
