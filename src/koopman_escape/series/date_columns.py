"""Dates that are split over columns, and tables with a year in each row."""

import re
from dataclasses import replace

import numpy as np

from koopman_escape.errors import InputError, Remarks
from koopman_escape.series.calendars import Calendar
from koopman_escape.series.clock import SHORT_YEARS, blank_fills
from koopman_escape.series.formats.cells import MONTHS
from koopman_escape.series.formats.dates import full_years
from koopman_escape.series.reading import Reading
from koopman_escape.series.table import LineNumbers, Table, numbered, words
from koopman_escape.series.wording import InputCause, listed

PART_OF_DATE = "parts of the date"
_MONTHLY = Calendar("months")
_SEASONS = ["djfmamjjasondj"[month : month + 3] for month in range(12)]  # by their middle months
_MONTH_OF = {name: i for names in (MONTHS, _SEASONS) for i, name in enumerate(names, 1)}
_PARTS = {  # names, lowest and highest value
    "year": (r"years?|yr|yy|yyyy|y", -1e5, 1e5),
    "month": (r"months?|mon|mo|mm|mth|mn|m|seas|season", 1, 12),
    "day": (r"days?|dd|dy|da|d|doy|dayof(year|month)|[yj]day|julianday", 1, 366),
    "hour": (r"hours?|hr|hh|h", 0, 24),
    "minute": (r"minutes?|min|mi|mm|mn", 0, 59),
    "second": (r"seconds?|sec|ss", 0, 61),
}
_REFINES = {"day": "month", "minute": "hour", "second": "minute"}
_PER_DAY = {"hour": 24, "minute": 1440, "second": 86_400, "clock": 86_400}

YEAR_ROWS = InputCause(
    "year_in_each_row",
    "{source} is read as one monthly series with a year in each row, from {first} to {last}. To "
    "analyse columns as variables, name them in {option:columns}.",
)


def with_whole_dates(table: Table, options: Reading, remarks: Remarks) -> Table:
    """The table as one dated series, if it is written in either way."""
    if table.rows < 2 or not 1 < len(table.names) < 1000 or table.fields:
        return table
    return _from_year_rows(table, options, remarks) or _from_parts(table, options, remarks) or table


def _is_named(table: Table, column: int, part: str) -> bool:
    return bool(re.fullmatch(_PARTS[part][0], "".join(words(table.names[column].split("(")[0]))))


def _values(table: Table, column: int, options: Reading) -> np.ndarray:
    """A column as numbers; text counts only as names of months."""
    try:
        values = table.read([column], 0, table.rows)[0]
    except InputError:  # Reported if the column is used.
        return np.full(table.rows, np.nan)
    if column not in table.labels:
        blank_fills(values, options.missing)
        return values
    names = [label.casefold()[:3] for label in table.labels[column]]
    months = [_MONTH_OF.get(name, np.nan) for name in names]
    return np.array([*months, np.nan])[np.nan_to_num(values, nan=-1).astype(int)]


def _fits(values: np.ndarray, part: str) -> bool:
    values = values[np.isfinite(values)]
    whole = part in ("hour", "second") or np.all(values % 1 == 0)
    return bool(
        len(values) and whole and _PARTS[part][1] <= values.min() <= values.max() <= _PARTS[part][2]
    )


def _holds_years(table: Table, column: int, named: bool = False) -> bool:
    """Judged by the first rows, so that a long series is not read whole for nothing."""
    head = table.head(column)
    if not _fits(head, "year") or not (named or 1000 <= head.min() <= head.max() <= 2500):
        return False
    signs = np.sign(np.diff(head))
    return bool(min(np.mean(signs > 0), np.mean(signs < 0)) < 0.05) if len(signs) else False


def _find_parts(
    table: Table, options: Reading, remarks: Remarks
) -> dict[str, tuple[int, np.ndarray]]:
    """By their names; or by their places, if the first column holds years that repeat."""
    found: dict[str, tuple[int, np.ndarray]] = {}
    columns = range(len(table.names))
    named = any(_is_named(table, i, "year") and _holds_years(table, i, True) for i in columns)
    dated = next((i for i in table.calendars if i not in table.units), None)
    if dated is None and not named and not (table.time is None and _holds_years(table, 0)):
        return found
    if dated is not None:
        found["date"] = dated, _values(table, dated, options)
    for part in list(_PARTS)[3 * bool(found) :]:
        taken = [column for column, _ in found.values()]
        if taken and _moves(_joined(found)[0]) > 0.99 and _REFINES.get(part) not in found:
            break  # The rows are told apart, so a further part is a variable: a day of first frost.
        wanted = [i for i in columns if i not in taken and _is_named(table, i, part)]
        if not named and dated is None and (not found or _moves(_joined(found)[0]) < 0.9):
            wanted = [len(found)] if len(found) < len(columns) - 1 else []
        elif wanted and found and _moves(_joined(found)[0]) < 0.75:
            table.read(wanted[:1], 0, table.rows)  # The date needs it, so its faults are reported.
        fitting = [(i, v) for i in wanted[:3] if _fits(v := _values(table, i, options), part)]
        clocks = [i for i in columns if table.units.get(i) == "seconds" and "day" in found]
        if fitting and part == "year":
            column, years = fitting[0]
            found[part] = column, _with_century(years, table.names[column], remarks)
        elif fitting:
            found[part] = fitting[0]
        elif part == "hour" and clocks:
            found["clock"] = clocks[0], _values(table, clocks[0], options) % 86_400
            break
        elif part != "month":
            break
    return found


def _moves(times: np.ndarray) -> float:
    """The share of the steps that go the usual way."""
    signs = np.sign(np.diff(times[np.isfinite(times)]))
    return float(max(np.sum(signs > 0), np.sum(signs < 0)) / max(1, len(signs)))


def _with_century(years: np.ndarray, name: str, remarks: Remarks) -> np.ndarray:
    """Years below 100 are those of a model, unless they are headed YY or pass from 99 to 0."""
    known = np.isfinite(years)
    passes = np.any(np.abs(np.diff(years[known])) > 90)
    if years[known].max() < 100 and (passes or words(name) == ["yy"]):
        years[known] = full_years(years[known])
        remarks.warn(SHORT_YEARS(first=int(years[known].min()), last=int(years[known].max())))
    return years


def _joined(found: dict[str, tuple[int, np.ndarray]]) -> tuple[np.ndarray, Calendar]:
    parts = {name: values for name, (_, values) in found.items()}
    calendar = Calendar()
    if "date" in parts:
        days = parts["date"]
    elif "day" not in parts:
        return 12 * (parts["year"] - 1970) + parts.get("month", 1) - 1, _MONTHLY
    elif "month" not in parts:
        ones = np.ones(len(parts["day"]))
        days = calendar.days(parts["year"], ones, ones) + parts["day"] - 1
    else:
        month, day = parts["month"], parts["day"]
        if np.any((month == 2) & (day == 30)) and np.nanmax(day) == 30:
            calendar = Calendar(name="360_day")
        elif np.ptp(parts["year"]) > 8 and not np.any((month == 2) & (day == 29)):
            daily = np.mean(np.diff(day) == 1) > 0.9
            calendar = Calendar(name="noleap") if daily else calendar
        days = calendar.days(parts["year"], month, day)
    return days + sum(parts[name] / _PER_DAY[name] for name in parts.keys() & _PER_DAY), calendar


def _from_parts(table: Table, options: Reading, remarks: Remarks) -> Table | None:
    if table.time in table.calendars and table.time in table.units:
        return None
    found = _find_parts(table, options, remarks)
    if len(found) < 2:
        return None
    times, calendar = _joined(found)
    if _moves(times) < 0.75:
        return None
    columns = [column for column, _ in found.values()]
    remarks.note(f"The date is put together from {listed([table.names[i] for i in columns])}.")
    time = columns[0] if "date" in found else len(table.names)
    taken = "date" in map(str.casefold, table.names)
    return replace(
        table.computing(time, lambda start, stop: times[start:stop]),
        names=table.names + ([] if "date" in found else ["whole date" if taken else "date"]),
        time=time,
        calendars=table.calendars | {time: calendar},
        aside=table.aside | {column: PART_OF_DATE for column in columns if column != time},
    )


def _month_columns(table: Table, year: int) -> list[int]:
    """Twelve columns headed by months in most European languages, their numbers, or seasons."""
    names = [name.casefold() for name in table.names]
    short = [name[:3] for name in names]
    if all(short.count(month) == 1 for month in MONTHS):
        return [short.index(month) for month in MONTHS]
    for first in range(len(names) - 11):
        own = names[first : first + 12]
        initials = max(
            sum(name[at : at + 1] == month[0] for name, month in zip(own, MONTHS, strict=True))
            for at in (0, 1)
        )
        numbers = [re.fullmatch(r"(m|mon|month)?[ _]?0?(\d+)", name) for name in own]
        counted = [match and int(match[2]) for match in numbers] == list(range(1, 13))
        if initials >= 8 or (counted and _is_named(table, year, "year")):
            return list(range(first, first + 12))
    return []


def _from_year_rows(table: Table, options: Reading, remarks: Remarks) -> Table | None:
    if len(table.names) < 13 or options.columns not in ([], ["value"]) or options.time == "none":
        return None
    named = [i for i in range(len(table.names)) if _is_named(table, i, "year")]
    year = named[0] if named else table.time or 0
    months, tell = _month_columns(table, year), remarks.note
    if not months and table.names in (numbered(13), numbered(14)) and _holds_years(table, 0):
        months, tell = list(range(1, 13)), remarks.warn
    if not months or year in months or table.labels.keys() & {year, *months}:
        return None
    years = _values(table, year, options)
    rows = np.flatnonzero(np.isfinite(years))
    if not _fits(years, "year") or _moves(years) < 1:
        return None
    values = table.read(months, 0, table.rows).T[rows].ravel()
    blank_fills(values, options.missing)
    times = (12 * (years[rows, None] - 1970) + np.arange(12)).ravel()
    order = np.argsort(times)
    if not len(present := np.flatnonzero(np.isfinite(values[order]))):
        return None
    order = order[present[0] : present[-1] + 1]
    others = [name for i, name in enumerate(table.names) if i != year and i not in months]
    first, last = (_MONTHLY.date(time)[:-3] for time in times[order[[0, -1]]])
    tell(YEAR_ROWS(source=table.source, first=first, last=last))
    if others:
        remarks.note(f"The monthly series is made without {listed(others)}.")
    table.ledger.leave_out(table.rows - len(rows), "without a year", f"{table.source}, years")
    table.ledger.rearrange(len(rows), len(order))
    stored = np.stack([times[order], values[order]])
    return Table(
        table.source,
        ["date", "value"],
        len(order),
        lambda columns, start, stop: stored[list(columns), start:stop],
        table.ledger,
        time=0,
        calendars={0: _MONTHLY},
        aliases={table.names[year]: [0]},
        file=table.file,
        lines=table.lines and LineNumbers.of(table.lines[rows[order // 12]]),
    )
