"""CSV, TSV and whitespace-separated text, in any common encoding."""

import csv
import re
from collections import Counter
from pathlib import Path

from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.formats import cells
from koopman_escape.series.formats.decoding import text_lines
from koopman_escape.series.formats.grid import (
    Row,
    is_cut_short,
    spread_sample,
    table_from_rows,
    warn_cut_short,
)
from koopman_escape.series.formats.molecular import molecular_tables
from koopman_escape.series.reading import Reading
from koopman_escape.series.table import Table

_COMMENT = re.compile(r'\s*(#(?!N/A|DIV/0|VALUE|NUM)|"# |%|@|//)')
_TRAILING_COMMENT = re.compile(r'("[^"]*")|\s+[#%] .*')  # The first part keeps quotes whole.
_SPACED_FIELD = re.compile(r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d\d?:\d\d\S*|\S+)')
_COMMA_NUMBER = re.compile(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?")
_SPACES, _ONE_COLUMN = " ", "\0"


def read_text(path: Path, options: Reading, remarks: Remarks) -> list[Table]:
    """Read a whole text file."""
    lines = text_lines(path, options, remarks)
    tables = molecular_tables(str(path), lines, options, remarks)
    return tables or [_plain_table(str(path), lines, options, remarks)]


def _plain_table(
    source: str, typed: list[tuple[int, str]], options: Reading, remarks: Remarks
) -> Table:
    """Blank lines and comments are skipped; empty fields are gaps."""
    lines: list[str] = []
    numbers, comments = [], []
    blank_inside = previous_blank = 0
    for number, line in typed:
        if _COMMENT.match(line):
            if len(lines) < 50 and not line.startswith("@"):  # Grace's commands name no column.
                comments.append(line.lstrip('#%@/" \t'))
        elif line.strip():
            lines.append(_TRAILING_COMMENT.sub(r"\1", line) if "#" in line else line)
            numbers.append(number)
            blank_inside += previous_blank and len(lines) > 3
        previous_blank = not line.strip()
    if not lines:
        raise InputError(f"{source} holds no data. Check that it is the file you meant.")
    delimiter = _delimiter(lines, options.decimal, source)
    if delimiter == _ONE_COLUMN:
        options = options.model_copy(update={"decimal": options.decimal or ","})
    rows = _split(lines, delimiter, source)
    if numbers[-1] == typed[-1][0] and is_cut_short(rows) and not _ends_a_year(rows, len(rows) - 1):
        warn_cut_short(source, numbers[-1], remarks)
        del rows[-1], lines[-1], numbers[-1]
    if delimiter == _SPACES:
        comments[:0] = _read_footer(rows, lines, numbers, source, remarks)
        _align_spaced(rows, lines, numbers, source, remarks)

    def header_candidates(comment: str) -> list[Row]:
        comment = re.sub(r"(?i)^(#?! *fields|columns? *:)\s*", "", comment)
        return [_wide_spaced(comment), *_split([comment], delimiter, source)]

    table = table_from_rows(source, rows, numbers, comments, header_candidates, options, remarks)
    if blank_inside and len(table.names) == 1:
        remarks.warn(
            f"{source}: blank lines were skipped in {blank_inside} place(s). "
            "If they stand for missing values, write NaN there."
        )
    return table


def _delimiter(lines: list[str], decimal: str | None, source: str) -> str:
    sample = spread_sample(lines)
    sample = sample[len(sample) // 3 :]
    unquoted = [re.sub(r'"[^"]*"', "q", line) for line in sample]

    def usual(mark: str) -> bool:
        return 2 * sum(mark in line.strip(" ") for line in unquoted) > len(unquoted)

    for mark in ";|":
        if usual(mark):
            return mark
    if usual("\t") and not usual(",\t"):
        mixed = any(
            all(map(cells.is_value, parts)) and not cells.is_value(field)
            for field in sample[-1].split("\t")
            if len(parts := field.split()) > 1
        )
        aligned = all("\t\t" in line for line in sample) and "\t\t" in lines[0]
        return _SPACES if mixed or aligned else "\t"
    if not usual(","):
        return _SPACES
    fields = [_split([line], _SPACES, source)[0] for line in sample]
    with_commas = [field for row in fields for field in row if "," in field]
    if not _nearly_all([bool(_COMMA_NUMBER.fullmatch(field)) for field in with_commas]):
        return ","
    if len(fields[-1]) > 1:
        return _SPACES
    if decimal:
        return _ONE_COLUMN if decimal == "," else ","
    return _one_column_or_two(lines, source)


def _nearly_all(flags: list[bool]) -> bool:
    return sum(flags) >= 0.98 * len(flags)


def _one_column_or_two(lines: list[str], source: str) -> str:
    """Decide whether lines like `1,5` are one number or two."""
    numbers = [line.strip() for line in lines[:1000] if _COMMA_NUMBER.fullmatch(line.strip())]
    first = next(i for i, line in enumerate(lines) if _COMMA_NUMBER.fullmatch(line.strip()))
    if any(re.search(r"^-0,|,0\d", number) for number in numbers):
        return _ONE_COLUMN
    if first:
        return "," if "," in lines[first - 1] else _ONE_COLUMN
    if len({number.split(",")[0] for number in numbers}) == len(numbers):
        return ","  # The first field never repeats: it counts time.
    raise InputError(
        f"{source} is ambiguous: {numbers[0]!r} may be one number or two. "
        f"Give {option('decimal', ',')} for one column, or {option('decimal', '.')} for two."
    )


def _split(lines: list[str], delimiter: str, source: str) -> list[Row]:
    if delimiter == _ONE_COLUMN:
        return [[line] for line in lines]
    if delimiter == _SPACES:
        return [
            [quoted or bare for quoted, bare in _SPACED_FIELD.findall(line)]
            if '"' in line or ":" in line
            else line.split()
            for line in lines
        ]
    try:
        # Line by line, so that a stray quote cannot swallow the rows below it.
        return [
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if '"' in line
            else line.split(delimiter)
            for line in lines
        ]
    except csv.Error as error:
        raise InputError(f"{source} cannot be read as CSV ({error}). Save it again.") from None


def _wide_spaced(line: str) -> Row:
    """Split a header whose names hold single spaces, as in `Age (yr)  Ca (ppb)`."""
    return re.split(r"\s{2,}|\t|\s(?![(\[])" if "  " not in line else r"\s{2,}|\t", line.strip())


def _usual_width(rows: list[Row]) -> int:
    return Counter(map(len, spread_sample(rows))).most_common(1)[0][0]


def _ends_a_year(rows: list[Row], index: int) -> bool:
    """Whether a short row is the current year, in a table that has a year in each row."""
    year, before = rows[index][0].strip(), rows[index - 1][0].strip()
    dated = re.fullmatch(r"[12]\d{3}", year) and before == str(int(year) - 1)
    return bool(dated) and len(rows[index]) < 13 <= len(rows[index - 1])


def _read_footer(
    rows: list[Row], lines: list[str], numbers: list[int], source: str, remarks: Remarks
) -> list[str]:
    """Settle the lines below the last full row. A lone number there may be the fill value."""
    width = _usual_width(rows)
    full = (
        i
        for i in reversed(range(len(rows)))
        if len(rows[i]) >= width and cells.is_value(rows[i][0])
    )
    end = next(full, len(rows)) + 1
    short = [i for i in range(end, len(rows)) if all(map(cells.is_value, rows[i]))]
    for index in set(range(end, len(rows))) - set(short):
        rows[index] = [lines[index]]
    if short and _ends_a_year(rows, short[0]):
        rows[short[0]] = [*rows[short[0]], *["nan"] * width][:width]
        del short[0]
    if len(short) != 1:
        return []
    last, line = rows[short[0]], numbers[short[0]]
    del rows[short[0]], lines[short[0]], numbers[short[0]]
    if len(last) == 1 and re.fullmatch(r"-9[9.]*0*|999[9.]*0*", last[0]):
        return [f"missing value: {last[0]}"]
    warn_cut_short(source, line, remarks)
    return []


def _align_spaced(
    rows: list[Row], lines: list[str], numbers: list[int], source: str, remarks: Remarks
) -> None:
    """Repair headers with spaces in their names, and refuse short rows of data."""
    width = _usual_width(rows)
    in_data, skipped = False, []
    for index, row in enumerate(rows):
        if len(row) == width:
            in_data = in_data or cells.is_value(row[-1]) or cells.is_value(row[0])
        elif not in_data:
            names = [lines[index].strip()] if width == 1 else _wide_spaced(lines[index])
            rows[index] = names if len(names) == width else [lines[index]]
            if all(map(cells.is_value, row)):
                rows[index] = [""]
                skipped.append(numbers[index])
        elif len(row) < width and cells.is_value(row[0]):
            raise InputError(
                f"{source}, line {numbers[index]} has {len(row)} of {width} fields, and spaces do "
                "not show which are missing. Write NaN for a missing value."
            )
    if skipped:
        (remarks.note if len(skipped) == 1 else remarks.warn)(
            f"{source}: {len(skipped)} line(s) of numbers from line {skipped[0]} on lack the "
            f"{width} fields of the table below, and are left out."
        )
