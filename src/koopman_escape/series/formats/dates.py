"""Dates and times of day as people type them."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date

import numpy as np
import pandas as pd

from koopman_escape.errors import InputError, Remarks
from koopman_escape.series.clock import SHORT_YEARS
from koopman_escape.series.formats.cells import MONTH_NAMED, YEAR_LAST, is_missing
from koopman_escape.series.sampling import JITTER

_PARTS = r"^(\d\d?)[-/.](\d\d?)[-/.](\d+),?"
_SHORT_YEAR = (
    r"(?i)^(\d\d?/\d\d?/|(?:\d\d?[-. ]+)?[a-z]+[-., ]+(?:\d\d?,? )?)(\d\d)((?:,? \d\d?:.*)?)$"
)


def days_since_1970(dates: pd.Series | pd.Index | np.ndarray) -> np.ndarray:
    """Dates as numbers. Those with a time zone are converted to UTC."""
    moments = pd.DatetimeIndex(dates)
    moments = moments if moments.tz is None else moments.tz_convert(None)
    return (moments.as_unit("us").to_numpy() - np.datetime64(0, "us")) / np.timedelta64(1, "D")


def full_years(short: np.ndarray) -> np.ndarray:
    """Two-digit years in the latest centuries that keep them in order and out of the future."""
    now = date.today().year
    years = np.unwrap(now - (now - short) % 100, period=100, discont=90)
    return years - 100 * np.ceil((years.max() - now) / 100)


def parse_dates(cells: Sequence[str], place: Callable[[int], str], remarks: Remarks) -> np.ndarray:
    """Convert a column to days since 1970, in the one order of day and month that fits it."""
    text = pd.Series([None if is_missing(cell) else cell.strip() for cell in cells], dtype=object)
    present = text.notna().to_numpy()
    if not present.any():
        return np.full(len(cells), np.nan)
    first = str(text[present].iloc[0])
    spellings, short = [text], bool(MONTH_NAMED.fullmatch(first) and re.match(_SHORT_YEAR, first))
    if match := YEAR_LAST.fullmatch(first):
        short = len(match[2]) == 2
        orders = [r"\2/\1/\3"] + [r"\1/\2/\3"] * (match[1] != ".") + [r"\2/\3/\1"] * short
        spellings = [text.str.replace(_PARTS, order, regex=True) for order in orders]
        # pandas would swap an impossible month with the day, row by row.
        spellings = [s.where(s.str.match(r"(0?\d|1[0-2])/", na=False)) for s in spellings]
    readings = [_parsed(_with_century(spelling) if short else spelling) for spelling in spellings]
    whole = [days for days in readings if np.isfinite(days[present]).all()]
    if not whole:
        row = max(int(np.argmax(present & np.isnan(days))) for days in readings)
        raise InputError(f"{place(row)}: {cells[row]!r} is not a date. Write dates as 2024-12-31.")
    whole = list({days.tobytes(): days for days in whole}.values())
    for test in (_is_ordered, _is_even):
        whole = [days for days in whole if test(days[present])] or whole
    if len(whole) > 1:
        raise InputError(
            f"{place(int(np.argmax(present)))}: dates such as {first!r} are ambiguous, since "
            "the day or the month may come first. Write them as 2024-12-31."
        )
    if short:
        years = whole[0][present].astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970
        remarks.warn(SHORT_YEARS(first=int(years.min()), last=int(years.max())))
    return whole[0]


def _with_century(text: pd.Series) -> pd.Series:
    parts = text.astype(object).str.extract(_SHORT_YEAR).dropna()
    if parts.empty:
        return text
    years = full_years(parts[1].astype(int).to_numpy()).astype(int).astype(str)
    return text.mask(text.index.isin(parts.index), parts[0] + years + parts[2])


def _parsed(text: pd.Series) -> np.ndarray:
    days = days_since_1970(pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce"))
    if (rest := np.isnan(days) & text.notna().to_numpy()).any():
        days[rest] = days_since_1970(
            pd.to_datetime(text[rest], format="mixed", utc=True, errors="coerce")
        )
    return days


def _is_ordered(days: np.ndarray) -> bool:
    return not {-1, 1} <= set(np.sign(np.diff(days)))


def _is_even(days: np.ndarray) -> bool:
    steps = np.diff(days)
    return len(days) > 1 and bool(
        np.all(np.abs(steps - steps.mean()) <= JITTER * abs(steps.mean()))
    )


def parse_times_of_day(cells: Iterable[str], count: int, place: Callable[[int], str]) -> np.ndarray:
    """Seconds since the first midnight, of a clock that passes midnight without a date."""
    seconds = np.full(count, np.nan)
    for row, cell in enumerate(cells):
        if match := re.fullmatch(r"(?i)(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?", cell.strip()):
            hour = (
                int(match[1]) % 12 + 12 * (match[4].lower() == "pm") if match[4] else int(match[1])
            )
            seconds[row] = 3600 * hour + 60 * int(match[2]) + float(match[3] or 0)
        elif not is_missing(cell):
            raise InputError(f"{place(row)}: {cell!r} is no time of day. Write it as 23:59:59.")
    present = np.isfinite(seconds)
    seconds[present] += 86_400 * np.cumsum(np.diff(seconds[present], prepend=0) < -43_200)
    return seconds
