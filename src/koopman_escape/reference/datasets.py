"""What every dataset of the reference carries: labels, and a word when it cannot be trusted."""

from typing import Any

import numpy as np
import xarray as xr

from koopman_escape.io.netcdf import described
from koopman_escape.reference.grid import Grid


def labelled(variables: dict[str, tuple[Any, Any, str, str]], **attributes: Any) -> xr.Dataset:
    """A dataset from name: (dimensions, values, long name, units)."""
    labelled_variables = {name: described(*parts) for name, parts in variables.items()}
    return xr.Dataset(labelled_variables, attrs=attributes)


def axes_of(grid: Grid) -> dict[str, tuple[Any, Any, str, str]]:
    """The entries for `labelled` of a grid's axes: x, and y in the plane."""
    names = zip("xy", ("first variable", "second variable"), grid.axes, strict=False)
    return {name: (name, axis, long_name, "1") for name, long_name, axis in names}


def density_unit(grid: Grid) -> str:
    return "1/length" if len(grid.axes) == 1 else "1/area"


def disagreement(subject: str, relative_errors: np.ndarray, tolerance: float) -> list[str]:
    """One warning if a relative error is above `tolerance` or not a number; otherwise none."""
    worst = np.abs(relative_errors).max(initial=0)
    if worst <= tolerance:
        return []
    return [f"The {subject} differ by {100 * worst:.2g} % between two grids: raise the resolution."]
