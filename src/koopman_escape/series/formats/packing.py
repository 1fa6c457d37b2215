"""CF's fill values, valid ranges and packing, in one place for every way to read a file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

_DEFAULT_FILLS = {  # what netCDF leaves where nothing was written; bytes have no value to spare
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


def with_default_fill(attributes: Mapping[str, Any], dtype: np.dtype) -> dict[str, Any]:
    fill = _DEFAULT_FILLS.get(dtype.str[1:])
    undeclared = fill is not None and attributes.get("_FillValue") is None
    return {**attributes, "_FillValue": fill} if undeclared else dict(attributes)


def unpacked(stored: Any, attributes: Mapping[str, Any]) -> np.ndarray:
    """The values that stored numbers stand for: float64, with NaN for a gap."""
    stored = np.asanyarray(stored)
    if type(stored) is np.ndarray:
        numbers = stored.astype(float)
    else:
        numbers = np.ma.filled(np.ma.asarray(stored).astype(float), np.nan)
    return Packing(stored.dtype, attributes).unpacked(numbers) if attributes else numbers


@dataclass(frozen=True)
class Packing:
    """How the numbers of one variable are stored in its file."""

    dtype: np.dtype
    attributes: Mapping[str, Any]

    def unpacked(self, numbers: np.ndarray) -> np.ndarray:
        numbers = self._unsigned(numbers)
        values = numbers * self._scale + self._offset
        return np.where(self._is_gap(numbers, values), np.nan, values)

    def masked(self, values: np.ndarray) -> np.ndarray:
        """For values that a library has unpacked, without applying every rule for gaps."""
        numbers = (values - self._offset) / self._scale
        numbers = np.rint(numbers) if self.dtype.kind in "iu" and self._is_packed else numbers
        return np.where(self._is_gap(numbers, values), np.nan, values)

    def _is_gap(self, numbers: np.ndarray, values: np.ndarray) -> np.ndarray:
        gap = np.zeros(numbers.shape, bool)
        for key in ("_FillValue", "missing_value"):
            for fill in self._as_stored(self._declared(key)):
                gap |= numbers == fill
        both = self._declared("valid_range")
        for key, end, is_past in (("min", both[:1], np.less), ("max", both[1:], np.greater)):
            for bound in (end if len(both) == 2 else self._declared(f"valid_{key}"))[:1]:
                # Older files, such as NCEP's, bound packed integers by floats in unpacked units.
                if self._is_packed and self.dtype.kind in "iu" and bound.dtype.kind == "f":
                    gap |= is_past(values, bound + np.abs(self._scale) / 2 * (key == "max" or -1))
                else:
                    gap |= is_past(numbers, self._as_stored(bound))
        return gap

    def _declared(self, key: str) -> np.ndarray:
        numbers = np.ravel(self.attributes.get(key, []))
        return numbers if numbers.dtype.kind in "iuf" else np.empty(0)

    @np.errstate(over="ignore")
    def _as_stored(self, declared: np.ndarray) -> np.ndarray:
        """A double −999.9 marks the nearest float32."""
        rounded = declared.astype(self.dtype) if self.dtype.kind == "f" else declared
        return self._unsigned(rounded.astype(float))

    def _unsigned(self, numbers: np.ndarray) -> np.ndarray:
        mark = self.attributes.get("_Unsigned")
        if self.dtype.kind != "i" or "true" not in str(mark).lower():
            return numbers
        return np.where(numbers < 0, numbers + 256.0**self.dtype.itemsize, numbers)

    @property
    def _scale(self) -> float:
        return float(next(iter(self._declared("scale_factor")), 1))

    @property
    def _offset(self) -> float:
        return float(next(iter(self._declared("add_offset")), 0))

    @property
    def _is_packed(self) -> bool:
        return (self._scale, self._offset) != (1, 0)
