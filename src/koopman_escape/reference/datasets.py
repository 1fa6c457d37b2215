"""What every dataset of the reference carries: labels, and a word when it cannot be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from koopman_escape.doubts import Cause, Doubt
from koopman_escape.io.netcdf import described


def labelled(variables: dict[str, tuple[Any, Any, str, str]], **attributes: Any) -> xr.Dataset:
    """A dataset from name: (dimensions, values, long name, units)."""
    labelled_variables = {name: described(*parts) for name, parts in variables.items()}
    return xr.Dataset(labelled_variables, attrs=attributes)


def axes_of(axes: Sequence[np.ndarray]) -> dict[str, tuple[Any, Any, str, str]]:
    """The entries for `labelled` of a grid's axes: x, and y in the plane."""
    names = zip("xy", ("first variable", "second variable"), axes, strict=False)
    return {name: (name, axis, long_name, "1") for name, long_name, axis in names}


def density_unit(axes: Sequence[np.ndarray]) -> str:
    return "1/length" if len(axes) == 1 else "1/area"


def doubted(doubts: Sequence[Doubt]) -> dict[str, str]:
    """The attributes `warning` and `warning_codes`. Both are text, which any netCDF file holds."""
    codes = dict.fromkeys(doubt.code for doubt in doubts)
    return {"warning": " ".join(doubts), "warning_codes": " ".join(codes)}


@dataclass(frozen=True)
class Comparison:
    """A check that two grids agree on some numbers, and the cause of doubt if they do not."""

    code: str
    subject: str
    tolerance: float
    advice: str = "raise the resolution"

    def __call__(self, relative_errors: Any, **facts: Any) -> list[Doubt]:
        """One doubt if a relative error is above the tolerance or not a number; otherwise none."""
        worst = float(np.abs(relative_errors).max(initial=0))
        if worst <= self.tolerance:
            return []
        template = (
            f"The {self.subject} differ by {{percent:.2g}} % between two grids: {self.advice}."
        )
        return [Cause(self.code, template)(percent=100 * worst, **facts)]
