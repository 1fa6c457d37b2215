"""A dictionary as netCDF variables, and back."""

from typing import Any

import xarray as xr

from koopman_escape.dictionaries.kernels import Kernels
from koopman_escape.dictionaries.polynomials import Polynomials
from koopman_escape.io.netcdf import described


def dictionary_variables(dictionary: Any) -> dict[str, xr.Variable]:
    if isinstance(dictionary, Polynomials):
        dims, recurrence = ("variable", "order"), "in x p_k = b_k p_k+1 + a_k p_k + b_k-1 p_k-1"
        return {
            "recurrence_a": described(dims, dictionary.a, f"a_k {recurrence}"),
            "recurrence_b": described(dims, dictionary.b, f"b_k {recurrence}"),
        }
    if isinstance(dictionary, Kernels):
        return {
            "kernel_offset": described("variable", dictionary.offset[:, 0], "subtracted first"),
            "kernel_scale": described("variable", dictionary.scale[:, 0], "divided by next"),
            "kernel_centres": described(("centre", "variable"), dictionary.centres, "centres"),
            "kernel_width": described((), dictionary.width, "width of the Gaussians"),
        }
    return {}


def stored_dictionary(dataset: xr.Dataset) -> Any:
    if "recurrence_a" in dataset:
        return Polynomials(dataset.recurrence_a.values, dataset.recurrence_b.values)
    if "kernel_centres" in dataset:
        offset, scale = (dataset[f"kernel_{name}"].values[:, None] for name in ("offset", "scale"))
        return Kernels(offset, scale, dataset.kernel_centres.values, float(dataset.kernel_width))
    return None
