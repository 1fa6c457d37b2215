"""A time column as people write it: with fill values, or with dates as plain numbers."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from koopman_escape.errors import Remarks
from koopman_escape.series.table import Calendar, Table

_HEAD_ROWS = 10_000


def blank_fills(values: np.ndarray, missing: Sequence[float | str]) -> None:
    """Set the numbers among `missing` to NaN, also where they were stored as float32."""
    for word in missing:
        with suppress(ValueError), np.errstate(over="ignore"):
            fill = float(word)
            values[(values == fill) | (values == float(np.float32(fill)))] = np.nan


def with_clock(table: Table, time: int, missing: Sequence[float | str], remarks: Remarks) -> Table:
    """The table with gaps for filled times, and with times such as 20241231 as dates."""
    if time in table.calendars and table.units.get(time) is None:  # parsed from dates
        return table
    head = table.read([time], 0, min(table.rows, _HEAD_ROWS))[0]
    blank_fills(head, missing)
    head = head[np.isfinite(head)]
    # A counter steps evenly, whereas these numbers jump where a month or a year ends.
    dated = len(np.unique(np.diff(head))) > 1 and len(head) > 9 and np.isfinite(_days(head)).all()
    dated = dated and time not in table.calendars
    if dated:
        remarks.note(f"{table.names[time]!r} is read as dates, written YYYYMMDD or YYYYMM.")

    def read(columns: Sequence[int], start: int, stop: int) -> np.ndarray:
        values = table.read(columns, start, stop)
        for row in np.flatnonzero(np.equal(columns, time)):
            blank_fills(values[row], missing)
            if dated:
                values[row] = _days(values[row])
        return values

    calendars = table.calendars | ({time: Calendar()} if dated else {})
    return replace(table, read=read, calendars=calendars)


def _days(numbers: np.ndarray) -> np.ndarray:
    """Days since 1970 of YYYYMMDD or YYYYMM; NaN for any other number."""
    full = np.where(numbers < 1e6, 100 * numbers + 1, numbers)
    valid = (full == np.rint(full)) & (full > 1e7) & (full < 1e8)
    year, rest = np.divmod(np.where(valid, full, 0).astype(np.int64), 10_000)
    month, day = np.divmod(rest, 100)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1)
    valid &= (month >= 1) & (month <= 12) & (dates.astype("datetime64[M]") == months)
    return np.where(valid, dates.astype(float), np.nan)
