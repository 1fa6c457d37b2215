"""A time column as people write it: with fill values, or with dates as plain numbers."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np

from koopman_escape.errors import Remarks
from koopman_escape.series.calendars import Calendar
from koopman_escape.series.table import Table
from koopman_escape.series.wording import InputCause

SHORT_YEARS = InputCause(
    "two_digit_years",
    "The years have two digits, and are read as {first} to {last}, the latest that are not in the "
    "future. If the century is another, write them with four.",
)


def blank_fills(values: np.ndarray, missing: Sequence[float | str]) -> None:
    """Set the numbers among `missing` to NaN, also where they were stored as float32."""
    for word in missing:
        with suppress(ValueError), np.errstate(over="ignore"):
            fill = float(word)
            values[(values == fill) | (values == float(np.float32(fill)))] = np.nan


@np.errstate(invalid="ignore")
def packed_days(numbers: np.ndarray, calendar: Calendar) -> np.ndarray:
    """The days of numbers YYYYMMDD.f, whose fraction is the time of day; NaN for other numbers."""
    year, rest = np.divmod(numbers, 10_000)
    return calendar.days(year, *np.divmod(rest, 100))


def _with_time_of_day(numbers: np.ndarray, parts: int) -> np.ndarray:
    day = np.zeros(len(numbers))
    for count in (60, 60, 24)[3 - parts :]:
        numbers, part = np.divmod(numbers, 100)
        day = np.where(part <= count, (day + part) / count, np.nan)
    return packed_days(numbers, Calendar()) + day


def _ordinal_days(numbers: np.ndarray) -> np.ndarray:
    year, day = np.divmod(numbers, 1000)
    ones = np.ones(len(numbers))
    return np.where((day >= 1) & (day < 367), Calendar().days(year, ones, ones) + day - 1, np.nan)


def _short_days(numbers: np.ndarray) -> np.ndarray:
    year, now = numbers // 10_000, date.today().year
    return packed_days(numbers + 10_000 * (now - (now - year) % 100 - year), Calendar())


def _dotted_months(numbers: np.ndarray) -> np.ndarray:
    return packed_days(np.round(10_000 * numbers + 1, 3), Calendar())


_PACKED: dict[str, tuple[float, float, Callable[[np.ndarray], np.ndarray]]] = {  # with their ranges
    "YYYY.MM": (1e3, 3e3, _dotted_months),
    "YYYYMM": (1e5, 3e5, lambda numbers: packed_days(100 * numbers + 1, Calendar())),
    "YYMMDD": (1e4, 1e6, _short_days),
    "YYYYDDD": (1e6, 3e6, _ordinal_days),
    "YYYYMMDD": (1e7, 1e8, partial(_with_time_of_day, parts=0)),
    "YYYYMMDDhh": (1e9, 3e9, partial(_with_time_of_day, parts=1)),
    "YYYYMMDDhhmm": (1e11, 3e11, partial(_with_time_of_day, parts=2)),
    "YYYYMMDDhhmmss": (1e13, 3e13, partial(_with_time_of_day, parts=3)),
}


def with_clock(table: Table, time: int, missing: Sequence[float | str], remarks: Remarks) -> Table:
    """The table with gaps for filled times, and with times such as 20241231 as dates."""
    if time in table.calendars and table.units.get(time) is None:  # parsed from dates
        return table

    def numbers(start: int, stop: int) -> np.ndarray:
        values = table.read([time], start, stop)[0]
        blank_fills(values, missing)
        return values

    head = numbers(0, min(table.rows, 10_000))
    head = head[np.isfinite(head)]
    form = _packed_form(head) if len(head) > 9 and time not in table.calendars else None
    if form is None:
        return table.computing(time, numbers)
    days = _PACKED[form][2]
    remarks.note(f"{table.names[time]!r} is read as dates, written {form}.")
    if form == "YYMMDD":
        known = days(numbers(0, table.rows))
        first, last = (int(Calendar().year(end(known))) for end in (np.nanmin, np.nanmax))
        remarks.warn(SHORT_YEARS(first=first, last=last))
    dated = table.computing(time, lambda start, stop: days(numbers(start, stop)))
    return replace(dated, calendars=table.calendars | {time: Calendar()})


def _packed_form(numbers: np.ndarray) -> str | None:
    """A counter steps evenly, whereas dates jump where a day, a month or a year ends."""
    steps = np.abs(np.diff(numbers))
    if np.ptp(steps) <= 1e-6 * steps.max():
        return None
    for form, (low, high, days) in _PACKED.items():
        found = days(numbers) if low <= numbers[0] < high else np.nan
        if np.all(np.isfinite(found) if high > 1e7 else found % 1 == 0):
            return form
    return None
