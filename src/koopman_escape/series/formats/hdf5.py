"""HDF5 and MATLAB files, as arrays named by their paths."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from koopman_escape.errors import Remarks
from koopman_escape.series.formats.named import flattened

_Named = Iterator[tuple[str, Any]]
_MAX_DEPTH = 20  # Groups may link to themselves.


@dataclass(frozen=True, eq=False)
class _InFile:
    """A dataset, or one field of its records, which is read block by block."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    attributes: dict[str, Any]
    field: str | None = None

    def __getitem__(self, key: Any) -> Any:
        import h5py

        if isinstance(key, str):
            kind = self.dtype[key]
            return replace(self, shape=self.shape + kind.shape, dtype=kind.base, field=key)
        with h5py.File(self.path, "r") as file:
            dataset = file[self.name]
            if self.field is None:
                values = dataset[key]
            else:
                key = key if isinstance(key, tuple) else (key,)
                outer, inner = key[: dataset.ndim], key[dataset.ndim :]
                values = dataset.fields(self.field)[outer][(..., *inner)]
        text = self.dtype.kind in "SO"
        return np.char.decode(np.asarray(values, bytes), errors="replace") if text else values


def hdf5_arrays(path: Path, remarks: Remarks) -> dict[str, Any]:
    """Every dataset, and every attribute that is one number."""
    import h5py

    found: dict[str, Any] = {}

    def visit(name: str, item: Any) -> None:
        attributes = dict(item.attrs)
        for key, value in attributes.items():
            if np.ndim(value) == 0 and np.asarray(value).dtype.kind in "iuf":
                found[f"{name}/{key}".lstrip("/")] = np.asarray(value)
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            if item.dtype.kind == "O" and not h5py.check_string_dtype(item.dtype):
                remarks.warn(f"{path}: {name!r} is not made of plain numbers, and is left out.")
            else:
                found.update(
                    flattened(name, _InFile(path, name, item.shape, item.dtype, attributes))
                )

    with h5py.File(path, "r") as file:
        visit("", file)
        file.visititems(visit)
    return found


def matlab_arrays(path: Path, remarks: Remarks) -> dict[str, Any]:
    """Numeric arrays, also inside structures and cells, of any version of the format."""
    import h5py
    from scipy.io import loadmat

    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            found = dict(_version_7_3(file, "", 0))
    else:
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about objects, which are named below
            stored = loadmat(stream, struct_as_record=True)
        found = {
            leaf: array
            for name, value in stored.items()
            if not name.startswith("__")
            for leaf, array in _version_5(name, value)
        }
    if unread := [name for name, array in found.items() if array is None]:
        remarks.warn(
            f"{path}: {', '.join(map(repr, unread))} is a MATLAB object, such as a table or "
            "datetime, or is sparse, and is left out. Save its values as plain arrays."
        )
    return {name: array for name, array in found.items() if array is not None}


def _version_5(name: str, value: Any) -> _Named:
    if type(value) is not np.ndarray:
        yield name, None
    elif value.dtype.names:
        for number, item in enumerate(value.flat, 1):
            inside = name if value.size == 1 else f"{name}/element{number}"
            for field in value.dtype.names:
                yield from _version_5(f"{inside}/{field}", item[field])
    elif value.dtype.kind == "O":
        for number, item in enumerate(value.flat, 1):
            yield from _version_5(f"{name}/element{number}", item)
    elif value.dtype.kind != "U":
        yield name, value


def _version_7_3(item: Any, name: str, depth: int) -> _Named:
    """This version is HDF5, with the axes in reverse and cells as references."""
    import h5py

    if item.attrs.keys() & {"MATLAB_object_decode", "MATLAB_sparse"} or depth > _MAX_DEPTH:
        yield name, None
    elif isinstance(item, h5py.Group):
        for key, child in item.items():
            if not key.startswith("#"):
                yield from _version_7_3(child, f"{name}/{key}".lstrip("/"), depth + 1)
    elif h5py.check_ref_dtype(item.dtype):
        group, _, field = name.rpartition("/")
        is_cell = "MATLAB_class" in item.attrs  # and otherwise a field of an array of structures
        for number, reference in enumerate(item[()].T.flat, 1):
            inside = f"{name}/element{number}" if is_cell else f"{group}/element{number}/{field}"
            yield from _version_7_3(item.file[reference], inside, depth + 1)
    elif (
        item.attrs.get("MATLAB_class") not in (b"char", "char") and "MATLAB_empty" not in item.attrs
    ):
        values = np.asarray(item[()]).T
        yield name, values["real"] + 1j * values["imag"] if values.dtype.names else values
