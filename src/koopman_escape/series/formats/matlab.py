"""MATLAB files, as arrays named by their paths."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from koopman_escape.errors import Remarks
from koopman_escape.series.formats import hdf5
from koopman_escape.series.limits import MAX_CELLS, STREAM_IT, check_limit, check_nesting
from koopman_escape.series.wording import InputCause, listed

_OBJECT, _TEXT = "object", "text"
_Named = Iterator[tuple[str, Any]]  # with an array, or with one of these words

MATLAB_OBJECTS = InputCause(
    "matlab_objects",
    "{source}: {names} is a MATLAB object, such as a table or datetime, or is sparse, and is left "
    "out. Save its values as plain arrays.",
)


def matlab_arrays(path: Path, remarks: Remarks) -> dict[str, Any]:
    """Numeric arrays, also inside structures and cells, of any version of the format."""
    from scipy.io import loadmat, whosmat

    if hdf5.is_hdf5(path):
        with hdf5.opened(path) as file:
            return _arrays(path, _version_7_3(path, file, "", 0), remarks)
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about objects, which are named below
        with suppress(TypeError):  # It knows no shape of some objects.
            shapes = [shape for _, shape, kind in whosmat(stream) if kind != "sparse"]
            check_limit(path, sum(map(prod, shapes)), MAX_CELLS, "cells", STREAM_IT)
        stored = loadmat(stream, struct_as_record=True)
    names = [name for name in stored if not name.startswith("__")]
    return _arrays(
        path, (leaf for n in names for leaf in _version_5(path, n, stored[n], 0)), remarks
    )


def _arrays(path: Path, leaves: _Named, remarks: Remarks) -> dict[str, Any]:
    arrays, cells = {}, 0
    unread: dict[str, list[str]] = {_OBJECT: [], _TEXT: []}
    for count, (name, leaf) in enumerate(leaves):
        check_nesting(path, 0, count)
        if isinstance(leaf, str):
            unread[leaf].append(name)
        else:
            arrays[name], cells = leaf, cells + leaf.size
            check_limit(path, cells, MAX_CELLS, "cells", STREAM_IT)
    if unread[_OBJECT]:
        remarks.warn(MATLAB_OBJECTS(source=str(path), names=unread[_OBJECT]))
    if texts := list(dict.fromkeys(name.split("/element")[0] for name in unread[_TEXT])):
        remarks.note(
            f"{path}: the text in {listed(texts)} is left out. To analyse named states, save them "
            "as numbers or as CSV."
        )
    return arrays


def _version_5(path: Path, name: str, value: Any, depth: int) -> _Named:
    check_nesting(path, depth, 0)
    if type(value) is not np.ndarray:
        yield name, _OBJECT
    elif value.dtype.names:
        for number, item in enumerate(value.flat, 1):
            inside = name if value.size == 1 else f"{name}/element{number}"
            for field in value.dtype.names:
                yield from _version_5(path, f"{inside}/{field}", item[field], depth + 1)
    elif value.dtype.kind == "O":
        for number, item in enumerate(value.flat, 1):
            yield from _version_5(path, f"{name}/element{number}", item, depth + 1)
    else:
        yield name, _TEXT if value.dtype.kind == "U" else value


def _version_7_3(path: Path, item: Any, name: str, depth: int) -> _Named:
    """This version is HDF5, with the axes in reverse and cells as references."""
    import h5py

    check_nesting(path, depth, 0)
    if item.attrs.keys() & {"MATLAB_object_decode", "MATLAB_sparse"}:
        yield name, _OBJECT
    elif isinstance(item, h5py.Group):
        for key, child in item.items():
            if not key.startswith("#"):
                yield from _version_7_3(path, child, f"{name}/{key}".lstrip("/"), depth + 1)
    elif item.attrs.get("MATLAB_class") in (b"char", "char"):
        yield name, _TEXT
    elif "MATLAB_empty" not in item.attrs:
        check_limit(path, item.size, MAX_CELLS, "cells", STREAM_IT)
        values = np.asarray(item[()]).T
        if not h5py.check_ref_dtype(item.dtype):
            yield name, values["real"] + 1j * values["imag"] if values.dtype.names else values
            return
        group, _, field = name.rpartition("/")
        is_cell = "MATLAB_class" in item.attrs  # and otherwise a field of an array of structures
        for number, reference in enumerate(values.flat, 1):
            inside = f"{name}/element{number}" if is_cell else f"{group}/element{number}/{field}"
            yield from _version_7_3(path, item.file[reference], inside, depth + 1)
