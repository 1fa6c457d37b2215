"""Numbers and dates as people type them."""

import re
from collections.abc import Callable, Sequence
from unicodedata import normalize

import numpy as np
import pandas as pd

from koopman_escape.errors import InputError

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "-nan", "nat", "<na>", "null", "none", "missing", "nd", "n.d."]
) | {"-", "--", "–", "—", ".", "?", "#n/a", "#na", "#div/0!", "#value!", "#num!"}

_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([ed][-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_YEAR_FIRST = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?([T ].*)?|\d{4}-\d\d")
_YEAR_LAST = re.compile(r"\d\d?([-/.])\d\d?\1(\d\d|\d{4})(,? .*)?")
_MONTH_NAMED = re.compile(rf"(\d\d?[-. ]+)?{_MONTH}[-., ]+(\d\d?,? )?\d{{2,4}}(,? .*)?", re.I)
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?", re.IGNORECASE)
_GROUP_SPACE = re.compile(r"(?<=\d)[ '’](?=\d{3})")
_THOUSANDS = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


def tidy(cell: str) -> str:
    """Remove what does not change a number: odd spaces and minus signs, a text marker."""
    if not cell.isascii():
        cell = normalize("NFKC", cell).replace("−", "-").replace("–", "-").replace("\u200b", "")
    cell = cell.strip().removeprefix("'")
    return _GROUP_SPACE.sub("", cell) if " " in cell or "'" in cell or "’" in cell else cell


def label(cell: str) -> str:
    """One spelling for names that differ only in how their letters are encoded."""
    return normalize("NFKC", cell).strip()


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_date(cell: str) -> bool:
    return any(form.fullmatch(cell.strip()) for form in (_YEAR_FIRST, _YEAR_LAST, _MONTH_NAMED))


def is_time_of_day(cell: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(cell.strip()))


def is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(tidy(cell))) or is_date(cell)


def decimal_marks(cells: Sequence[str]) -> set[str]:
    """The marks that these cells prove to be decimal. `1,234` proves nothing."""
    marks = set()
    for cell in map(tidy, cells):
        last = cell[max(cell.rfind("."), cell.rfind(","), 0) :][:1]
        if last in _THOUSANDS and not _THOUSANDS[last].fullmatch(cell) and not is_date(cell):
            marks |= {last} if _NUMBER.fullmatch(cell) else set()
    return marks


def parse_numbers(
    cells: Sequence[str], decimal: str | None, missing: set[str], place: Callable[[int], str]
) -> np.ndarray:
    """Convert a column. With `decimal` None, the file has not shown which mark it uses."""
    if decimal != ",":
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            pass
    grouping = "." if decimal == "," else ","
    values = np.full(len(cells), np.nan)
    for row, typed in enumerate(cells):
        cell = tidy(typed)
        if cell.lower() in MISSING or typed.strip() in missing:
            continue
        if grouping in cell:
            if decimal is None or not _THOUSANDS[grouping].fullmatch(cell.split(decimal)[0]):
                raise InputError(
                    f"{place(row)}: {typed!r} is ambiguous, since {grouping!r} may mark decimals "
                    "or thousands. Use one decimal mark throughout, and name it with --decimal."
                )
            cell = cell.replace(grouping, "")
        try:
            values[row] = float(cell.replace(",", ".").lower().replace("d", "e"))
        except ValueError:
            raise InputError(
                f"{place(row)}: {typed!r} is not a number. Correct it, declare it a gap with "
                "--missing, or leave the column out with --columns."
            ) from None
    return values


def days_since_1970(dates: pd.Series | pd.Index | np.ndarray) -> np.ndarray:
    """Dates as numbers. Those with a time zone are converted to UTC."""
    moments = pd.DatetimeIndex(dates)
    moments = moments if moments.tz is None else moments.tz_convert(None)
    return (moments.as_unit("us").to_numpy() - np.datetime64(0, "us")) / np.timedelta64(1, "D")


def parse_dates(cells: Sequence[str], place: Callable[[int], str]) -> np.ndarray:
    """Convert a column to days since 1970, in the one order of day and month that fits it."""
    text = pd.Series([None if is_missing(cell) else cell.strip() for cell in cells], dtype=object)
    present = text.notna().to_numpy()
    first = str(text[present].iloc[0])
    if match := _YEAR_LAST.fullmatch(first):
        year_last = r"^(\d\d?)[-/.](\d\d?)[-/.](\d+),?"
        orders = [r"\2/\1/\3"] if match[1] == "." else [r"\2/\1/\3", r"\1/\2/\3"]
        spellings = [text.str.replace(year_last, order, regex=True) for order in orders]
        # pandas would swap an impossible month with the day, row by row.
        spellings = [s.where(s.str.match(r"(0?\d|1[0-2])/", na=False)) for s in spellings]
    else:
        spellings = [text]
    readings = [_parsed(spelling) for spelling in spellings]
    whole = [days for days in readings if np.isfinite(days[present]).all()]
    if not whole:
        row = max(int(np.argmax(present & np.isnan(days))) for days in readings)
        raise InputError(f"{place(row)}: {cells[row]!r} is not a date. Write dates as 2024-12-31.")
    if len(whole) == 2 and not np.array_equal(whole[0], whole[1], equal_nan=True):
        whole = [days for days in whole if _is_even(days[present])]
        if len(whole) != 1:
            raise InputError(
                f"{place(int(np.argmax(present)))}: dates such as {first!r} are ambiguous, since "
                "the day or the month may come first. Write them as 2024-12-31."
            )
    return whole[0]


def _parsed(text: pd.Series) -> np.ndarray:
    days = days_since_1970(pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce"))
    if (rest := np.isnan(days) & text.notna().to_numpy()).any():
        days[rest] = days_since_1970(
            pd.to_datetime(text[rest], format="mixed", utc=True, errors="coerce")
        )
    return days


def _is_even(days: np.ndarray) -> bool:
    steps = np.diff(days)
    return bool(np.all(np.abs(steps - steps.mean()) <= 0.15 * np.abs(steps.mean())))
