"""Fields and curves in the plane."""

from typing import Any

import numpy as np
import xarray as xr

from koopman_escape.report.style import BLUE, RED

MAGENTA, LINE_GREEN, NO_DATA = "#C51B9D", "#00A04A", "#E4E4E4"
WELLS = (BLUE, RED)
_CURVES: dict[str, dict[str, Any]] = {
    "boundary": {"color": MAGENTA, "label": "basin boundary"},
    "instanton": {"color": "k", "linestyle": (0, (3, 1.5)), "label": "instanton"},
    "relaxation": {"color": "k", "label": "relaxation"},
}


def plane(ax: Any, reach: float = 1.5) -> None:
    """Make square axes for the double well's plane."""
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel="$x$", ylabel="$y$", aspect="equal")
    ax.set(xticks=[-1, 0, 1], yticks=[-1, 0, 1])
    ax.label_outer()


def field(ax: Any, values: xr.DataArray, **style: Any) -> Any:
    """Grey where there are no data."""
    ax.set_facecolor(NO_DATA)
    style = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1} | style
    if "norm" in style:
        del style["vmin"], style["vmax"]
    return ax.pcolormesh(values.x, values.y, values.transpose("y", "x"), rasterized=True, **style)


def level_line(
    ax: Any, values: xr.DataArray, level: float = 0, label: str = "", **style: Any
) -> None:
    """Draw one contour of a field, with an entry in the legend."""
    style = {"color": LINE_GREEN, "linewidth": 1.0, "linestyle": "solid"} | style
    contour = {f"{key}s": value for key, value in style.items()}
    ax.contour(
        values.x, values.y, np.ma.masked_invalid(values.transpose("y", "x")), [level], **contour
    )
    ax.plot([], [], label=label or None, **style)


def curves(ax: Any, paths: xr.Dataset, *names: str, width: float = 0.7) -> None:
    """Draw the named curves of a paths.nc."""
    for name in names:
        ax.plot(*paths[name].values, linewidth=width, scalex=False, scaley=False, **_CURVES[name])
