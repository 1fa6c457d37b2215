"""Arrays with named dimensions, as netCDF, xarray, HDF5, MATLAB and npz all hold them."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Key = tuple[int | slice, ...]


@dataclass(frozen=True, eq=False)
class Variable:
    """`fetch(file, key)` gives a block of floats, with NaN for a gap, from the opened store."""

    path: str  # group/name
    sizes: dict[str, int]
    fetch: Callable[[Any, Key], np.ndarray]
    attributes: Mapping[str, Any] = field(default_factory=dict)
    is_coordinate: bool = False
    is_dated: bool = False  # converted from dates to days since 1970
    labels: list[str] | None = None

    @property
    def group(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    def is_visible_from(self, group: str) -> bool:
        """Whether it is in that group or one above."""
        return not self.group or f"{group}/".startswith(f"{self.group}/")

    def text(self, attribute: str) -> str:
        value = self.attributes.get(attribute, "")
        return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


@dataclass(frozen=True, eq=False)
class Store:
    """The variables of one file or object. The file is open only while a block is read."""

    source: str
    variables: list[Variable]
    opened: Callable[[], AbstractContextManager[Any]] = nullcontext
    unlimited: frozenset[str] = frozenset()  # dimensions that grow as records are added

    def whole(self, variable: Variable) -> np.ndarray:
        with self.opened() as file:
            return variable.fetch(file, (slice(None),) * len(variable.sizes))

    def beside(self, variable: Variable, name: str) -> Variable | None:
        """What `variable` means by a name: the one in its own group, or the nearest above."""
        wanted = name.rpartition("/")[2]
        found = [
            v for v in self.variables if v.name == wanted and v.is_visible_from(variable.group)
        ]
        return max(found, key=lambda other: len(other.group), default=None)


def as_floats(values: Any) -> np.ndarray:
    """float64, with NaN where the input is masked."""
    if type(values) is np.ndarray:
        return values.astype(float)
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def unpacked(stored: Any, attributes: Mapping[str, Any]) -> np.ndarray:
    """Apply the fill values, valid range and packing that a library has left undecoded."""
    stored, values = np.asanyarray(stored), as_floats(stored)
    if not attributes:
        return values

    def declared(key: str, default: Any) -> np.ndarray:
        numbers = np.ravel(attributes.get(key, default))
        return numbers if numbers.dtype.kind in "iuf" and numbers.size else np.ravel(default)

    for key in attributes.keys() & {"_FillValue", "missing_value"}:
        fills = declared(key, np.nan)
        values[
            np.isin(stored, fills.astype(stored.dtype if stored.dtype.kind == "f" else float))
        ] = np.nan
    low, high = declared("valid_range", [-np.inf, np.inf])[[0, -1]]
    values[(values < declared("valid_min", low)[0]) | (values > declared("valid_max", high)[0])] = (
        np.nan
    )
    return values * declared("scale_factor", 1)[0] + declared("add_offset", 0)[0]
