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
