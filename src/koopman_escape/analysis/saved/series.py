"""The result of `analyze`, from analysis.json and analysis.nc."""

from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from koopman_escape.analysis.saved.stored import not_stored, warnings_of
from koopman_escape.analysis.series.options import Options
from koopman_escape.analysis.series.result import Analysis
from koopman_escape.errors import InputError
from koopman_escape.report.series.outline import Outline
from koopman_escape.series.calendars import Calendar
from koopman_escape.series.formats import hdf5

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLES = [each.name for each in fields(Analysis) if each.type is pd.DataFrame]
_HELD_FRAMES = 10**6  # A longer series stays in its file until it is asked for.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SavedAnalysis(Analysis):
    _saved_outline: Outline
    _saved_series: "_SavedSeries | None"

    @property
    def _outline(self) -> Outline:
        return self._saved_outline

    def series(self) -> pd.DataFrame:
        """As it was saved, with φ₂ and the memberships in single precision."""
        if self._saved_series is None:
            raise not_stored("the series")
        return self._saved_series.read()

    def memberships(self, points: Any) -> np.ndarray:
        raise not_stored("the fitted memberships")

    def plot(self) -> "Figure":
        """The report's figure, without the panels that show the input."""
        from koopman_escape.report.notebook import pyplot_figure
        from koopman_escape.report.series.figure import draw_saved
        from koopman_escape.report.style import styled

        with styled():
            return draw_saved(self, self.series(), pyplot_figure)

    def save(self, folder: str | PathLike[str]) -> None:
        raise not_stored("all that a report is drawn from (copy its folder instead)")


def load_analysis(document: dict[str, Any], arrays: Path | None) -> Analysis:
    tables = {name: _from_records(document.get(name, [])) for name in _TABLES}
    centres = [state["centre"] for state in document["states"]]
    tables["centres"] = pd.DataFrame(centres, columns=document["variables"])
    tables["states"] = tables["states"].drop(columns="centre", errors="ignore")
    tables |= _stored_tables(arrays) if arrays else {}
    outline = Outline(
        **{key: document[key] for key in ("sources", "variables", "frames", "dt", "unit")},
        fields=document.get("fields", {}),
        scalars=document.get("scalars", document["variables"]),
    )
    known = {key: v for key, v in document["options"].items() if key in Options.model_fields}
    return SavedAnalysis(
        **tables,
        **{key: document[key] for key in ("lag", "state_lag", "dictionary", "notes")},
        gap=document["gap"] or (np.inf if centres else np.nan),  # JSON has null for both
        warnings=[*warnings_of(document)],
        options=Options(**known),
        _settings=document["options"],
        _frames=None,  # type: ignore[arg-type]
        _sample=np.empty(0),
        _saved_outline=outline,
        _saved_series=_SavedSeries(arrays, outline) if arrays else None,
    )


def _from_records(rows: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame([{k: np.nan if v is None else v for k, v in row.items()} for row in rows])


def _stored_tables(path: Path) -> dict[str, pd.DataFrame]:
    """Unlike JSON, the netCDF file has the stays, tells ∞ from NaN, and names empty columns."""
    columns: dict[str, dict[str, np.ndarray]] = {}
    with hdf5.opened(path) as file:
        for name in file:
            if table := next((each for each in _TABLES if name.startswith(f"{each}_")), None):
                columns.setdefault(table, {})[name.removeprefix(f"{table}_")] = _values(file[name])
    return {table: pd.DataFrame(own) for table, own in columns.items()}


def _values(stored: Any) -> np.ndarray:
    if hdf5.is_text(stored.dtype):
        return np.asarray(stored.asstr()[:])
    return np.asarray(stored[:], bool if stored.attrs.get("dtype") in ("bool", b"bool") else None)


class _SavedSeries:
    """φ₂, the state and the memberships at each time."""

    def __init__(self, path: Path, outline: Outline) -> None:
        self.path, self.unit, self.written = path.absolute(), outline.unit, path.stat().st_mtime_ns
        self.held: pd.DataFrame | None = None
        if outline.frames <= _HELD_FRAMES:
            self.held = self.read()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"held": self.read()}

    def read(self) -> pd.DataFrame:
        if self.held is not None:
            return self.held.copy()
        if not self.path.is_file() or self.path.stat().st_mtime_ns != self.written:
            raise InputError(f"{self.path} has changed since it was loaded. Load it again.")
        with hdf5.opened(self.path) as file:
            names = ["trajectory", "time", "phi2", "state"]
            names += [name for name in file if name.startswith("membership_")]
            series = pd.DataFrame({name: file[name][:] for name in names})
            if "trajectories_origin" in file and "calendar" in file["time"].attrs:
                series["time"] = self._own_times(file, series)
        return series

    def _own_times(self, file: Any, series: pd.DataFrame) -> np.ndarray:
        """The file counts all dates from one origin, and the tables each from their own."""
        units, name = (file["time"].attrs[key].decode() for key in ("units", "calendar"))
        common = Calendar.from_units(units, name) or Calendar()
        origins, names = (_values(file[f"trajectories_{key}"]) for key in ("origin", "calendar"))
        times = series["time"].to_numpy(copy=True)
        for number, rows in series.groupby("trajectory").indices.items():
            own = Calendar(self.unit, origins[number - 1], names[number - 1])
            if own.months:  # Months differ in length.
                first, last = (own.time(common.date(t)) for t in np.sort(times[rows])[[0, -1]])
                months = np.arange(own.months * first // 1, own.months * last + 1) / own.months
                times[rows] = np.interp(times[rows], own.convert(months, common), months)
            else:
                times[rows] = common.convert(times[rows], own)
        return times
