"""The files of a finished study."""

from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from koopman_escape.io.netcdf import read_netcdf
from koopman_escape.study.points import Point, point_name
from koopman_escape.study.products import Outline

_KEPT_FILES = 256


class Results:
    """`outline` is `Scope.outline()`. Only `declared` files are read, so none is stale unseen."""

    def __init__(self, outline: Outline, declared: Iterable[str]) -> None:
        self.outline, self.grid = outline, outline["grid"]
        self._folder, self._declared = Path(outline["results"]), set(map(Path, declared))
        self._read = lru_cache(_KEPT_FILES)(read_netcdf)

    def netcdf(self, name: str, **point: float) -> xr.Dataset:
        """A point's file, named like paper/edmd."""
        folder, stem = name.split("/")
        ordered = {key: point[key] for key in self.grid}
        return self._read(self._path(folder, point_name(ordered), f"{stem}.nc")).copy(deep=True)

    def each(self, name: str, points: str = "grid") -> Iterator[tuple[Point, xr.Dataset]]:
        """That file at each point of the grid, the maps or the spectra."""
        return ((point, self.netcdf(name, **point)) for point in self.outline["points"][points])

    def has(self, name: str) -> bool:
        """Whether any point's file of that name is among the declared ones."""
        folder, stem = name.split("/")
        return any(path.match(f"{folder}/*/{stem}.nc") for path in self._declared)

    def table(self, name: str) -> pd.DataFrame:
        return pd.read_csv(self._path("tables", f"{name}.csv"))

    @cached_property
    def exit_times(self) -> pd.DataFrame:
        """With `flagged`, and with the reference's time as `exact` where there is a sound one."""
        times, keys = self.table("exit_times"), ["protocol", *self.grid]
        names = [*keys, "method"]
        flagged = set(self.table("flags")[names].itertuples(index=False, name=None))
        times["flagged"] = [
            row in flagged for row in times[names].itertuples(index=False, name=None)
        ]
        sound = times[(times.method == "reference") & ~times.flagged]
        return times.join(sound.set_index(keys).tau.rename("exact"), on=keys)

    def times(self, protocol: str, method: str, **fixed: float) -> pd.DataFrame:
        """Some rows of `exit_times`, in the grid's order."""
        return select(self.exit_times, protocol=protocol, method=method, **fixed)

    def _path(self, *parts: str) -> Path:
        if (path := self._folder.joinpath(*parts)) not in self._declared:
            raise LookupError(f"{path} is no input of this rule. List it in study/products.py.")
        return path


def select(table: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    """The rows that have the wanted value in each of these columns."""
    for column, value in wanted.items():
        # Numbers have passed through text with twelve digits.
        values = table[column]
        table = table[
            values == value
            if isinstance(value, str)
            else (values - value).abs() <= 1e-11 * abs(value)
        ]
    return table.reset_index(drop=True)


def with_interval(name: str, estimate: Iterable[Any]) -> dict[str, float]:
    """The three columns of an estimate."""
    return dict(zip((name, f"{name}_lo", f"{name}_hi"), map(float, estimate), strict=True))


def stored_estimate(dataset: xr.Dataset, name: str) -> list[Any]:
    """The values of `name`, `name_lo` and `name_hi`."""
    return [dataset[name + end].values for end in ("", "_lo", "_hi")]
