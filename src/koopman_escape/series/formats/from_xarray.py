"""xarray objects, with the gaps that their files would have."""

from typing import Any

import numpy as np

from koopman_escape.errors import InputError, Remarks
from koopman_escape.io.netcdf_library import LOCK
from koopman_escape.series.formats import cells
from koopman_escape.series.formats.named import in_memory
from koopman_escape.series.formats.packing import Packing, unpacked, with_default_fill
from koopman_escape.series.formats.variables import Key, Store, Variable


def xarray_store(source: str, data: Any, remarks: Remarks) -> Store:
    """A DataArray, Dataset or DataTree, with times in the unit of the file that it came from."""
    if not hasattr(data, "data_vars"):
        data = data.to_dataset(name="value" if data.name in (None, *data.coords) else data.name)
    with LOCK:
        return Store(source, _variables(data, remarks), lambda: LOCK)


def _variables(data: Any, remarks: Remarks) -> list[Variable]:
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
    return variables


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
    # xarray moves the attributes that it has applied to `encoding`, and leaves the others.
    decoded = kind in "biuf" and not stored.attrs.keys() & {
        "scale_factor",
        "add_offset",
        "_Unsigned",
    }
    dtype = np.dtype(stored.encoding.get("dtype", stored.dtype))
    declared = {**stored.encoding, **attributes} if decoded else attributes
    declared = with_default_fill(declared, dtype) if "dtype" in stored.encoding else declared

    def fetch(_: Any, key: Key) -> np.ndarray:
        values = stored[key].values
        if decoded:
            return Packing(dtype, declared).masked(values.astype(float))
        return unpacked(values, declared)

    return Variable(path, sizes, fetch, attributes, is_coordinate)
