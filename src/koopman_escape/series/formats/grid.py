"""Find the table in rows of typed cells: below titles and a header, above a footer."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import dropwhile

from koopman_escape.errors import InputError, Remarks
from koopman_escape.series.formats import cells
from koopman_escape.series.formats.cells import Row, cell_of, mostly
from koopman_escape.series.formats.columns import Body, table_from_body
from koopman_escape.series.formats.lines import Text
from koopman_escape.series.limits import check_table
from koopman_escape.series.reading import Reading
from koopman_escape.series.table import Table, numbered
from koopman_escape.series.wording import InputCause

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

# Not Na or Nd, which name elements; nor dashes, which underline a header.
_GAP_WORD = re.compile(r"|NA|N/A|n/a|(?i:nan|null|none|<na>|#.*)")
_TIME_NAME = re.compile(r"(?i)(t|time|date|years?|age|steps?|frames?)(\b|_).*")
_FEW_TITLES = 10  # lines with numbers that an instrument may write above its table
_FEW_COMMENTS = 0.05  # of the rows

CUT_SHORT = InputCause("line_cut_short", "{source}, line {line} is cut short, and is left out.")
FOOTER = InputCause("footer", "{source}: {count} line(s) of text after line {line} are ignored.")
NUMBERS_ABOVE = InputCause(
    "numbers_above_table",
    "{source}: {count} line(s) of numbers from line {line} on are unlike the table below them, "
    "and are left out. If they are data, write them like the others.",
)
MANY_COMMENTS = InputCause(
    "comments_among_rows",
    "{source}: {count} lines among the data are skipped as comments, such as {example!r}. If they "
    "are data, take the mark from their start.",
)
REPEATED_HEADER = InputCause(
    "repeated_header",
    "{source} repeats its header {count} time(s), and is read on across it. If each starts a new "
    "trajectory, give the parts as separate files.",
)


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


def leave_out_cut_line(text: Text, line: int, remarks: Remarks) -> None:
    text.ledger.leave_out(1, "cut short", f"line {line}", stated=True)
    remarks.warn(CUT_SHORT(source=text.source, line=line))


def _comment_text(line: str) -> str:
    """Without its mark. The sign in `%RH` is part of the name; in `%state` or `%Time` it is not."""
    text = re.sub(r"""^\s*"?([#%@/])\1*[\s"]*""", "", line)
    signed = re.match(r"\s*%[A-Z]", line) and not _TIME_NAME.fullmatch(text)
    return f"%{text}" if signed else text


def table_from_rows(
    text: Text,
    rows: Sequence[Row],
    lines: Sequence[int],
    comments: Mapping[int, str],
    split: Callable[[str], list[Row]],
    options: Reading,
    remarks: Remarks,
) -> Table:
    """`split` gives the ways in which one of the `comments`, by line, could be a header."""
    source = text.source
    check_table(source, 1, max(map(len, rows), default=0))
    filled = [row for row in text.sample(rows, lines) if any(row)]
    if not filled:
        raise InputError(f"{source} holds no data. Check that it is the file you meant.")
    width = _width(filled[len(filled) // 2 :])
    for is_value in (cells.is_meant_as_value, cells.is_time_of_day):
        if numeric := [i for i in range(width) if mostly(is_value, cells.column(filled, i))]:
            break
    start, stop = _body(rows, numeric, is_value)
    if start == stop:
        raise InputError(f"{source} has no rows of data. Check that it is the file you meant.")
    above = [row for row in rows[:start] if any(row)]
    for row, line in zip(rows[start:stop], lines[start:stop], strict=True):
        if len(row) > width:
            _refuse_surplus(text, row, line, width, max([width, *map(len, above[-1:])]))
    # Grace's commands, after @, name no column.
    remarked = [_comment_text(c) for n, c in comments.items() if n < lines[start] and c[0] != "@"]
    commented = [row for comment in remarked[-2:] for row in split(comment)]
    header = _header(above, numeric, width) or _header(commented, numeric, width, exact=True)
    width = max(width, len(header))
    names = [cell_of(header, i).strip() or name for i, name in enumerate(numbered(width))]
    preamble = "\n".join([*comments.values(), *(" ".join(row) for row in above)])
    fills = [float(value) for value in _DECLARED_FILL.findall(preamble)]
    for fill in fills:
        remarks.note(f"{source} declares {fill:g} as its missing value.")
    whole = Body.of(rows[start:stop], lines[start:stop], width, text)
    body = whole.without(header) if header in above else whole
    if repeats := whole.rows - body.rows:
        text.ledger.leave_out(repeats, "repeating the header", stated=True)
        remarks.warn(REPEATED_HEADER(source=source, count=repeats))
    table = table_from_body(source, names, body, fills, text.ledger, options, remarks)
    if header not in above and (bare := names[0].lstrip("%")) not in names[1:]:
        table.aliases |= {bare: [0], f"%{bare}": [0]}
    heading = [header]
    if header in above[:-1] and _is_units(below := above[above.index(header) + 1]):
        units = {i: unit for i, cell in enumerate(below[:width]) if (unit := cell.strip(" ()[]-"))}
        table.units |= {
            i: units[i] for i in units.keys() - table.calendars.keys() - table.units.keys()
        }
        heading.append(below)
    _account_for_margins(text, list(zip(lines, rows, strict=True)), start, stop, heading, remarks)
    among = [comment for line, comment in comments.items() if line > lines[start]]
    text.ledger.leave_out(len(comments) - len(among), "comment(s) above the data", stated=True)
    text.ledger.leave_out(len(among), "comment(s) among the data")
    if len(among) > _FEW_COMMENTS * table.rows:
        remarks.warn(MANY_COMMENTS(source=source, count=len(among), example=among[0][:40]))
    return table


def _width(rows: Sequence[Row]) -> int:
    """A rare row may end in a remark. If it has a number too many, as from 1,5, it is a fault."""
    usual = sorted(map(len, rows))[9 * len(rows) // 10]
    return max(len(row) for row in rows if not any(map(cells.is_value, row[usual:])))


def _refuse_surplus(text: Text, row: Row, line: int, width: int, named: int) -> None:
    """Fields past the `named` ones must be empty, also in the rows that are folded below."""
    surplus = [(line, cell) for cell in row[named:]]
    for column in text.folded[line].columns[named:] if line in text.folded else []:
        surplus += enumerate(column.to_pylist(), line + 1)
    if filled := [number for number, cell in surplus if cell not in ("", None)]:
        raise InputError(
            f"{text.source}, line {min(filled)} has {len(row)} fields where others have {width}. "
            "Correct the line, or start it with # to skip it."
        )


def _account_for_margins(
    text: Text,
    rows: list[tuple[int, Row]],
    start: int,
    stop: int,
    heading: list[Row],
    remarks: Remarks,
) -> None:
    """Enter the rows above and below the data in the ledger."""
    ledger, margins = text.ledger, rows[:start] + rows[stop:]
    ledger.leave_out(text.count(n for n, row in margins if not any(row)), "empty", stated=True)
    above = [(line, row) for line, row in rows[:start] if any(row)]
    titles = [(line, row) for line, row in above if row not in heading]
    ledger.leave_out(len(above) - len(titles), "heading the table", stated=True)
    ledger.leave_out(text.count(line for line, _ in titles), "above the table")
    # A value in the header is the last of these, and would otherwise pass for a name.
    numbers = [line for line, row in above if mostly(cells.is_value, row)]
    if len(numbers) > _FEW_TITLES:
        remarks.warn(NUMBERS_ABOVE(source=text.source, count=text.count(numbers), line=numbers[0]))
    if footer := text.count(line for line, row in rows[stop:] if any(row)):
        ledger.leave_out(footer, "below the table", stated=True)
        remarks.warn(FOOTER(source=text.source, count=footer, line=rows[stop - 1][0]))


def _body(
    rows: Sequence[Row], numeric: list[int], is_value: Callable[[str], bool]
) -> tuple[int, int]:
    """The range of rows that are data."""
    if not numeric:  # Named states: a first row that never recurs is the header.
        counts = Counter(map(tuple, rows))
        recurring = (i for i, row in enumerate(rows) if any(row) and counts[tuple(row)] > 1)
        return next(recurring, len(rows)), len(rows)

    def is_data(row: Row) -> bool:
        present = [cell for i in numeric if not cells.is_missing(cell := cell_of(row, i))]
        if not present:
            gaps = [cell_of(row, i).strip() for i in numeric]
            return any(gaps) and all(map(_GAP_WORD.fullmatch, gaps))
        return is_value(present[0]) and mostly(is_value, present)

    full = (i for i, row in enumerate(rows) if len(row) > numeric[-1] and is_data(row))
    start = next(full, len(rows))
    while start and is_data(rows[start - 1]) and (start == 1 or len(rows[start - 1]) > 1):
        start -= 1
    if start < len(rows):
        start -= _damaged_rows(rows[:start], numeric)
    stop = len(rows)
    while stop > start and not is_data(rows[stop - 1]):
        stop -= 1
    headed = start > 0 and all(cell_of(rows[start - 1], i).strip() for i in numeric)
    if (
        stop - start > 2
        and not headed
        and _is_counting_header(rows[start], rows[start + 1 : start + 20])
    ):
        start += 1
    return start, stop


def _damaged_rows(above: Sequence[Row], numeric: list[int]) -> int:
    """How many rows under a full header are data with a typing error, and no second header."""
    for count, row in enumerate(reversed(above)):
        own = [cell_of(row, i).strip() for i in numeric]
        if not mostly(cells.is_value, own):
            return count if all(own) and not any(map(cells.is_value, own)) else 0
    return 0


def _is_counting_header(row: Row, following: Sequence[Row]) -> bool:
    """pandas writes `0,1,2` above unnamed columns."""
    names = list(dropwhile(lambda cell: not cell, row))
    whole = any(later and later[-1].lstrip("-").isdecimal() for later in following)
    return len(row) > 1 and names == [str(i) for i in range(len(names))] and not whole


def _is_units(row: Row) -> bool:
    return mostly(lambda cell: bool(_UNIT.fullmatch(cell.strip())), row)


def _header(rows: Sequence[Row], numeric: list[int], width: int, exact: bool = False) -> Row:
    """The last row that names the columns, passing over rules and a row of units."""
    fitting = [
        row
        for row in rows
        if (len(row) == width or (len(row) > width and not exact))
        and sum(bool(cell_of(row, i).strip("-=_ ")) for i in numeric) >= max(len(numeric) - 1, 0)
        and any(cell.strip("-=_ ") for cell in row)
        and not any(cell.strip() for cell in row[width + 5 :])
    ]
    if len(fitting) > 1 and _is_units(fitting[-1]):
        earlier = [cell for cell in fitting[-2] if cell.strip()]
        if len(earlier) >= len(numeric):
            return fitting[-2]
    return fitting[-1] if fitting else []
