"""Find the table in rows of typed cells: below titles and a header, above a footer."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from itertools import compress

import numpy as np

from koopman_escape.errors import InputError, Remarks
from koopman_escape.series.calendars import Calendar
from koopman_escape.series.formats import cells, dates
from koopman_escape.series.reading import Reading
from koopman_escape.series.table import Table, numbered

Row = Sequence[str]

_DECLARED_FILL = re.compile(
    r"(?:missing|fill|no[ _]?data)[ _]*(?:values?|data|code|flag)?s?"
    r"(?:\s|[:=,;\"']|is|are|as|by|marked|denoted|indicated|coded)*"
    r"(-\d+(?:\.\d*)?(?:e[-+]?\d+)?|9{2,}(?:\.\d*)?(?:e\+?\d+)?|1(?:\.0*)?e\+?\d\d)\b",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"|[(\[].*[)\]]|-|1|%|‰|°.*|.*/.*|[fpnµumk]?[smg]|k|h|hours?|days?|years?|k?yrs?|ka|deg.*|"
    r"mo|dy|hr|mn|(k?yrs?|years|ka|cal) ?(bp|b2k)|rad|permil+e?|pp[mb]v?|units?",
    re.IGNORECASE,
)


def spread_sample(rows: Sequence, count: int = 300) -> Sequence:
    """Rows from all over a file, so that a long preamble cannot outvote the data."""
    return rows[:: max(1, len(rows) // count)]


def is_cut_short(rows: Sequence[Row]) -> bool:
    """Whether the last row, which ends without a line break, stops in the middle."""
    *earlier, last = rows[-101:]
    if len(earlier) < 3 or not any(map(cells.is_value, last)):
        return False
    if len(last) < min(map(len, earlier)):
        return True
    # Numbers of a fixed format all have as many characters after the point.
    tails = {len(row[-1].strip().partition(".")[2]) for row in earlier if cells.is_value(row[-1])}
    begun = last[-1] == "-" or not cells.is_missing(last[-1])
    fixed = len(tails) == 1 and len(earlier) >= 10 and begun
    return fixed and len(last[-1].strip().partition(".")[2]) < min(tails)


def warn_cut_short(source: str, line: int, remarks: Remarks) -> None:
    remarks.warn(f"{source}, line {line} is cut short, and is left out.")


def table_from_rows(
    source: str,
    rows: Sequence[Row],
    lines: Sequence[int],
    comments: Sequence[str],
    split: Callable[[str], list[Row]],
    options: Reading,
    remarks: Remarks,
) -> Table:
    """`split` gives the ways in which a line of `comments` could be a header."""
    filled = [row for row in spread_sample(rows) if any(row)]
    if not filled:
        raise InputError(f"{source} holds no data. Check that it is the file you meant.")
    width = max(map(len, filled[len(filled) // 2 :]))
    numeric = [i for i in range(width) if _mostly(cells.is_value, _column(filled, i))]
    start, stop = _body(rows, numeric)
    if start == stop:
        raise InputError(f"{source} has no rows of data. Check that it is the file you meant.")
    if footer := sum(any(row) for row in rows[stop:]):
        remarks.warn(
            f"{source}: {footer} line(s) of text after line {lines[stop - 1]} are ignored."
        )
    above = [row for row in rows[:start] if any(row)]
    body, body_lines = rows[start:stop], np.array(lines[start:stop])
    for row, line in zip(body, body_lines, strict=True):
        if len(row) > width and any(row[max([width, *map(len, above[-1:])]) :]):
            raise InputError(
                f"{source}, line {line} has {len(row)} fields where others have {width}. "
                "Correct the line, or start it with # to skip it."
            )
    commented = [row for comment in comments[-2:] for row in split(comment)]
    header = _header(above, numeric, width) or _header(commented, numeric, width, exact=True)
    width = max(width, len(header))
    names = [_cell(header, i).strip() or name for i, name in enumerate(numbered(width))]
    preamble = "\n".join([*comments, *(" ".join(row) for row in above)])
    fills = [float(value) for value in _DECLARED_FILL.findall(preamble)]
    for fill in fills:
        remarks.note(f"{source} declares {fill:g} as its missing value.")
    if numeric and header in above and header in body:
        kept = [row != header for row in body]
        body, body_lines = list(compress(body, kept)), body_lines[kept]
        remarks.warn(
            f"{source} repeats its header {kept.count(False)} time(s), and is read on across it. "
            "If each starts a new trajectory, give the parts as separate files."
        )
    table = table_from_body(source, names, body, body_lines, fills, options, remarks)
    if header in above[:-1] and _is_units(below := above[above.index(header) + 1]):
        units = {i: unit for i, cell in enumerate(below[:width]) if (unit := cell.strip(" ()[]-"))}
        table.units |= {
            i: units[i] for i in units.keys() - table.calendars.keys() - table.units.keys()
        }
    return table


def table_from_body(
    source: str,
    names: list[str],
    body: Sequence[Row],
    body_lines: np.ndarray,
    fills: Sequence[float],
    options: Reading,
    remarks: Remarks,
) -> Table:
    """Columns of numbers, dates, times of day or text, each converted when it is first read."""
    gap_words = {str(word).removesuffix(end) for word in options.missing for end in ("", ".0")}
    marks = cells.decimal_marks([cell for row in spread_sample(body) for cell in row])
    calendars, labels, clocks = {}, {}, {}
    for i in range(len(names)):
        sample = [cell for cell in _column(spread_sample(body), i) if cell not in gap_words]
        if _mostly(cells.is_date, sample):
            calendars[i] = Calendar()
        elif i - 1 not in calendars and _mostly(cells.is_time_of_day, sample):
            clocks[i] = "seconds"
        elif _mostly(lambda cell: not cells.is_value(cell), sample):
            words = {cells.label(c) for c in set(_column(body, i)) if not cells.is_missing(c)}
            labels[i] = sorted(words - gap_words)

    @cache
    def column(i: int) -> np.ndarray:
        def place(row: int) -> str:
            return f"{source}, line {body_lines[row]}, column {names[i]!r}"

        typed = _column(body, i)
        if i in calendars:
            typed = ["" if cell.strip() in gap_words else cell for cell in typed]
            hours = _column(body, i + 1)
            if _mostly(cells.is_time_of_day, spread_sample(hours)) and ":" not in "".join(typed):
                typed = [
                    "" if cells.is_missing(day) or cells.is_missing(hour) else f"{day} {hour}"
                    for day, hour in zip(typed, hours, strict=True)
                ]
            return dates.parse_dates(typed, place, remarks)
        if i in clocks:
            remarks.note(f"{names[i]!r} is read as hours:minutes, with or without :seconds.")
            return dates.parse_times_of_day(typed, place)
        if i in labels:
            codes = {label: code for code, label in enumerate(labels[i])}
            return np.array([codes.get(cells.label(cell), np.nan) for cell in typed], dtype=float)
        shown = cells.decimal_marks(spread_sample(typed)) or marks
        mark = options.decimal or (min(shown) if len(shown) == 1 else None)
        values = cells.parse_numbers(typed, mark, gap_words, place)
        return np.where(np.isin(values, fills), np.nan, values)

    def read(columns: Sequence[int], start: int, stop: int) -> np.ndarray:
        return np.stack([column(i)[start:stop] for i in columns])

    return Table(
        source,
        names,
        len(body),
        read,
        units=dict(clocks),
        calendars=calendars,
        labels=labels,
        lines=body_lines,
    )


def _cell(row: Row, index: int) -> str:
    return row[index] if index < len(row) else ""


def _column(rows: Sequence[Row], index: int) -> list[str]:
    return [row[index] if index < len(row) else "" for row in rows]


def _mostly(test: Callable[[str], bool], column: Sequence[str]) -> bool:
    present = [cell for cell in column if not cells.is_missing(cell)]
    return bool(present) and 2 * sum(map(test, present)) >= len(present)


def _body(rows: Sequence[Row], numeric: list[int]) -> tuple[int, int]:
    """The range of rows that are data."""
    if not numeric:  # Named states: a first row that never recurs is the header.
        counts = Counter(map(tuple, rows))
        recurring = (i for i, row in enumerate(rows) if any(row) and counts[tuple(row)] > 1)
        return next(recurring, len(rows)), len(rows)

    def is_data(row: Row) -> bool:
        present = [cell for i in numeric if not cells.is_missing(cell := _cell(row, i))]
        if not present:
            return any(_cell(row, i).strip().lower() == "nan" for i in numeric)
        return cells.is_value(present[0]) and _mostly(cells.is_value, present)

    full = (i for i, row in enumerate(rows) if len(row) > numeric[-1] and is_data(row))
    start = next(full, len(rows))
    while start and is_data(rows[start - 1]) and (start == 1 or len(rows[start - 1]) > 1):
        start -= 1
    if 1 < start < len(rows) and _is_damaged(rows[start - 1], rows[start - 2], numeric):
        start -= 1
    stop = len(rows)
    while stop > start and not is_data(rows[stop - 1]):
        stop -= 1
    if stop - start > 2 and _is_counting_header(rows[start], rows[start + 1 : start + 20]):
        start += 1
    return start, stop


def _is_damaged(row: Row, above: Row, numeric: list[int]) -> bool:
    """Whether a row under a full header is data with a typing error, and no second header."""
    names = [_cell(above, i).strip() for i in numeric]
    values = [_cell(row, i) for i in numeric]
    return all(names) and not any(map(cells.is_value, names)) and _mostly(cells.is_value, values)


def _is_counting_header(row: Row, following: Sequence[Row]) -> bool:
    """pandas writes `0,1,2` above unnamed columns."""
    names = [cell for cell in row if cell]
    whole = any(later and later[-1].lstrip("-").isdecimal() for later in following)
    return len(row) > 1 and names == [str(i) for i in range(len(names))] and not whole


def _is_units(row: Row) -> bool:
    return _mostly(lambda cell: bool(_UNIT.fullmatch(cell.strip())), row)


def _header(rows: Sequence[Row], numeric: list[int], width: int, exact: bool = False) -> Row:
    """The last row that names the columns, passing over rules and a row of units."""
    fitting = [
        row
        for row in rows
        if (len(row) == width or (len(row) > width and not exact))
        and sum(bool(_cell(row, i).strip("-=_ ")) for i in numeric) >= max(len(numeric) - 1, 0)
        and any(cell.strip("-=_ ") for cell in row)
        and not any(cell.strip() for cell in row[width + 5 :])
    ]
    if len(fitting) > 1 and _is_units(fitting[-1]):
        earlier = [cell for cell in fitting[-2] if cell.strip()]
        if len(earlier) >= len(numeric):
            return fitting[-2]
    return fitting[-1] if fitting else []
