"""The result of `escape_times`, from run.json and run.nc."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from koopman_escape.analysis.model.result import EscapeTimes
from koopman_escape.analysis.saved.stored import doubts_of, not_stored, warnings_of
from koopman_escape.escapes.times import Time
from koopman_escape.io.netcdf import read_netcdf
from koopman_escape.report.model.record import Picture, Well, variable_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SavedEscapeTimes(EscapeTimes):
    _phi2: np.ndarray  # along the picture's trajectory

    def plot(self) -> "Figure":
        """The saved trajectory, and φ₂ along it."""
        from koopman_escape.report.notebook import pyplot_figure
        from koopman_escape.report.style import PAGE, styled

        times, states = self._picture.times, self._picture.trajectory
        if not len(times):
            raise not_stored("a trajectory")
        curves = dict(zip(variable_names(len(states)), states[:2], strict=False))
        with styled():
            figure = pyplot_figure(PAGE, 1.4 + 1.05 * len(curves))
            panels = figure.subplots(len(curves) + 1, sharex=True)
            for axes, (name, values) in zip(
                panels, (curves | {"φ₂": self._phi2}).items(), strict=True
            ):
                axes.plot(times, values, linewidth=0.5)
                axes.set_ylabel(name)
            panels[-1].set_xlabel("Time")
        return figure

    def save(self, folder: str | PathLike[str]) -> None:
        raise not_stored("all that a report is drawn from (copy its folder instead)")


def load_run(document: dict[str, Any], arrays: Path | None) -> EscapeTimes:
    wells = tuple(
        Well(np.array(well["centre"], float), _time(well["exit_time"]), _time(well["dwell_time"]))
        for well in document["wells"]
    )
    centres = np.array([well.centre for well in wells]).T
    times, states, phi2 = np.empty(0), centres[:, :0], np.empty(0)
    if arrays:
        stored = read_netcdf(arrays)
        times, states, phi2 = (stored[name].values for name in ("time", "state", "phi2"))
    return SavedEscapeTimes(
        timescales=tuple(map(_time, document["timescales"])),
        wells=wells,
        rates=np.array(document["rates"], float),
        method=document["method"],
        settings=document["settings"],
        warnings=warnings_of(document),
        notes=document["notes"],
        _picture=Picture(_no_memberships, centres, states, times, states, pd.DataFrame()),
        simulated_time=document.get("simulated_time") or np.nan,
        _phi2=phi2,
    )


def _time(stored: dict[str, Any]) -> Time:
    """JSON has null for both NaN and ∞. An interval with a lower end alone is open above."""
    value, lo, hi = np.array([stored[key] for key in ("value", "lo", "hi")], float).tolist()
    hi = np.inf if np.isnan(hi) and not np.isnan(lo) else hi
    flags = doubts_of(stored["flags"], stored.get("codes"))
    return Time(value, lo, hi, stored["events"], tuple(flags))


def _no_memberships(points: np.ndarray) -> np.ndarray:
    raise not_stored("the fitted memberships")
