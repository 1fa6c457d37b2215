"""HDF5 files, as arrays named by their paths."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from koopman_escape.errors import Remarks
from koopman_escape.io.netcdf_library import LOCK
from koopman_escape.series.formats.named import NOT_NUMBERS, flattened
from koopman_escape.series.limits import check_nesting
from koopman_escape.series.wording import InputCause

OTHER_FILE = InputCause(
    "link_to_other_file",
    "{source}: {name!r} is kept in {target!r}, and is left out. Give that file, or copy the data "
    "into this one.",
)


def is_hdf5(path: Path) -> bool:
    """Its signature may follow a block of the user's own, of 512, 1024, … bytes."""
    with path.open("rb") as file:
        for offset in (0, *(512 << power for power in range(path.stat().st_size.bit_length()))):
            file.seek(offset)
            if file.read(8) == b"\x89HDF\r\n\x1a\n":
                return True
    return False


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    import h5py

    with LOCK, h5py.File(path, "r") as file:
        yield file


def walk(file: Any, remarks: Remarks) -> Iterator[tuple[str, Any]]:
    """Each group and dataset once, however they link to one another."""
    import h5py

    seen, waiting = {file["/"].id}, [("", file["/"], 0)]
    while waiting:
        name, item, depth = waiting.pop()
        check_nesting(file.filename, depth, len(seen))
        yield name, item
        children = []
        for key in item if isinstance(item, h5py.Group) else []:
            link, inside = item.get(key, getlink=True), f"{name}/{key}".lstrip("/")
            if isinstance(link, h5py.SoftLink):  # What it points to is found in its own place.
                continue
            is_link = isinstance(link, h5py.ExternalLink)
            if target := link.filename if is_link else _absent_source(item[key]):
                remarks.warn(OTHER_FILE(source=file.filename, name=inside, target=target))
            elif (child := item[key]).id not in seen:
                seen.add(child.id)
                children.append((inside, child, depth + 1))
        waiting += reversed(children)


def _absent_source(item: Any) -> str:
    """A virtual dataset reads as zeros where one of its files is not found."""
    sources = item.virtual_sources() if getattr(item, "is_virtual", False) else []
    folder = Path(item.file.filename).parent
    return next((s.file_name for s in sources if not (folder / s.file_name).exists()), "")


def is_array(item: Any) -> bool:
    return getattr(item, "shape", None) is not None


def is_text(dtype: np.dtype) -> bool:
    import h5py

    return h5py.check_string_dtype(dtype) is not None


def attributes_of(item: Any) -> dict[str, Any]:
    """Those that can be read, with an array of one value as that value."""
    found = {}
    for key in item.attrs.keys() - {"DIMENSION_LIST", "REFERENCE_LIST"}:
        with suppress(OSError, TypeError):
            value = item.attrs[key]
            value = value.flat[0] if isinstance(value, np.ndarray) and value.size == 1 else value
            if isinstance(value, np.ndarray | np.generic | str | bytes):
                found[key] = value
    return dict(sorted(found.items()))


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
        if isinstance(key, str):
            kind = self.dtype[key]
            return replace(self, shape=self.shape + kind.shape, dtype=kind.base, field=key)
        with opened(self.path) as file:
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
    found: dict[str, Any] = {}
    with opened(path) as file:
        for name, item in walk(file, remarks):
            attributes = attributes_of(item)
            for key, value in attributes.items():
                if np.ndim(value) == 0 and np.asarray(value).dtype.kind in "iuf":
                    found[f"{name}/{key}".lstrip("/")] = np.asarray(value)
            if not is_array(item):
                continue
            if item.dtype.kind == "O" and not is_text(item.dtype):
                remarks.warn(NOT_NUMBERS(source=str(path), name=name))
            else:
                found |= flattened(name, _InFile(path, name, item.shape, item.dtype, attributes))
    return found
