"""netCDF files that describe themselves."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from koopman_escape.errors import InputError
from koopman_escape.io import provenance
from koopman_escape.io.atomic import as_utf8, atomic_path
from koopman_escape.io.netcdf_library import LOCK, past_xarray, plain_name

FORMAT_VERSION = 1
_COPIED_BYTES = 2**26
TIME, RATE = "model time", "1/(model time)"
# CF knows only physical units. To it these are numbers, and `model_units` keeps the meaning.
_MODEL_UNITS = TIME, RATE, "1/length", "1/area"


def described(dims: Any, data: Any, long_name: str, units: str = "1") -> xr.Variable:
    """A variable with the attributes that `write_netcdf` requires."""
    return xr.Variable(dims, data, {"long_name": long_name, "units": units})


def estimate_variables(
    name: str, dims: Any, estimates: Any, meaning: str, units: str = TIME
) -> Any:
    """`name`, `name_lo` and `name_hi` from an array whose last axis holds the three."""
    value, lo, hi = np.moveaxis(np.array(estimates, dtype=float), -1, 0)
    return {
        name: described(dims, value, meaning, units),
        f"{name}_lo": described(dims, lo, f"{meaning}, lower end of 95 % interval", units),
        f"{name}_hi": described(dims, hi, f"{meaning}, upper end of 95 % interval", units),
    }


def with_settings(dataset: xr.Dataset, settings: Mapping[str, Any]) -> xr.Dataset:
    """The dataset as `stored_settings` reads it, whether or not it has been in a file."""
    return dataset.assign_attrs(settings=json.dumps(settings, sort_keys=True, default=str))


def write_netcdf(dataset: xr.Dataset, path: str | Path, settings: Mapping[str, Any]) -> None:
    """Write atomically, with provenance. A complex `name` becomes `name_real` and `name_imag`."""
    dataset = with_settings(dataset, settings)
    for name, variable in list(dataset.variables.items()):
        if not {"long_name", "units"} <= set(variable.attrs):
            raise ValueError(f"The variable {name} needs a long_name and units.")
        if variable.dtype.kind == "c":
            for suffix, part in (("real", "real"), ("imag", "imaginary")):
                dataset[f"{name}_{suffix}"] = described(
                    variable.dims,
                    getattr(variable.values, suffix),
                    f"{variable.attrs['long_name']}, {part} part",
                    variable.attrs["units"],
                )
            del dataset[name]
    dataset = _in_cf_form(dataset.drop_encoding())
    dataset.attrs.setdefault("title", f"koopman-escape: {Path(path).stem}")
    dataset.attrs |= {
        "Conventions": "CF-1.11",
        "history": f"Written by koopman-escape at commit {provenance.commit()}",
        "format_version": FORMAT_VERSION,
        "seed": str(settings.get("seed", "none")),
        "commit": provenance.commit(),
        "package_versions": provenance.versions(),
    }
    dataset.attrs = {k: as_utf8(v) if isinstance(v, str) else v for k, v in dataset.attrs.items()}
    encoding: dict[Any, dict[str, Any]] = {
        name: {"zlib": True, "complevel": 1}
        for name, variable in dataset.data_vars.items()
        if variable.dtype.kind in "iu" and variable.size > 1000
    }
    encoding |= {name: {"_FillValue": None} for name in dataset.coords}
    try:
        with atomic_path(path) as partial, LOCK, plain_name(partial) as file_name:
            dataset.to_netcdf(file_name, engine="netcdf4", encoding=encoding)
    except RuntimeError as error:  # the netCDF library does not pass the system's reason on
        raise OSError(f"Cannot write {path} ({error}). Check the free space and quota.") from None


def read_netcdf(path: str | Path) -> xr.Dataset:
    """Load a file of `write_netcdf`, with its complex variables joined again."""
    with LOCK, _opened(path) as file:
        stored = xr.open_dataset(xr.backends.NetCDF4DataStore(file), decode_timedelta=False)
        version = stored.attrs.get("format_version")
        if version is None or version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade koopman-escape, or open the file with xarray."
            )
        dataset = _from_cf_form(stored.load())
        dataset.set_close(None)
    for name in [str(key)[:-5] for key in dataset.data_vars if str(key).endswith("_real")]:
        if f"{name}_imag" in dataset:
            real, imaginary = dataset[f"{name}_real"], dataset[f"{name}_imag"]
            values = real.values.astype(np.complex128)
            values.imag = imaginary.values
            long_name = real.attrs["long_name"].removesuffix(", real part")
            dataset[name] = described(real.dims, values, long_name, real.attrs["units"])
            dataset = dataset.drop_vars([real.name, imaginary.name])
    return dataset


@contextmanager
def _opened(path: str | Path) -> Iterator[Any]:
    """A small file as a copy in memory: two handles on one file with strings crash the library."""
    import netCDF4  # after the locks were turned off

    with plain_name(path) as name:
        with past_xarray():
            file = netCDF4.Dataset(name, diskless=Path(path).stat().st_size < _COPIED_BYTES)
        try:
            yield file
        finally:
            with past_xarray():
                file.close()


def _in_cf_form(dataset: xr.Dataset) -> xr.Dataset:
    """With units that UDUNITS knows, and with monotonic coordinates."""
    dataset = dataset.copy()
    for name, index in list(dataset.indexes.items()):
        monotonic = index.is_monotonic_increasing or index.is_monotonic_decreasing
        if index.dtype.kind in "iuf" and not monotonic:
            order = np.argsort(index.values, kind="stable")
            dataset = dataset.isel({name: order})
            dataset[name].attrs["original_position"] = order
    for variable in dataset.variables.values():
        if (units := variable.attrs["units"]) in _MODEL_UNITS:
            variable.attrs = variable.attrs | {"units": "1", "model_units": units}
    return dataset


def _from_cf_form(dataset: xr.Dataset) -> xr.Dataset:
    for variable in dataset.variables.values():
        if "model_units" in variable.attrs:
            variable.attrs["units"] = variable.attrs.pop("model_units")
    for name in list(dataset.indexes):
        if (order := dataset[name].attrs.pop("original_position", None)) is not None:
            dataset = dataset.isel({name: np.argsort(order)})
    return dataset


def stored_settings(dataset: xr.Dataset) -> dict[str, Any]:
    """The settings that a study's file was made with."""
    return json.loads(dataset.attrs["settings"])


def read_settings(path: str | Path) -> dict[str, Any]:
    """As `stored_settings`, without loading the data."""
    import netCDF4  # after the locks were turned off

    with past_xarray(), plain_name(path) as name, netCDF4.Dataset(name) as file:
        return json.loads(file.getncattr("settings"))
