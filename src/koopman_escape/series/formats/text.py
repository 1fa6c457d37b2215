"""CSV, TSV and whitespace-separated text, in any common encoding."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from koopman_escape.errors import InputError, Remarks
from koopman_escape.series.formats import cells, grid, molecular
from koopman_escape.series.formats.cells import Row
from koopman_escape.series.formats.layout import (
    ONE_COLUMN,
    SPACES,
    Layout,
    find_layout,
    without_trailing_comment,
)
from koopman_escape.series.formats.lines import Text, read_lines
from koopman_escape.series.reading import Reading
from koopman_escape.series.table import Table
from koopman_escape.series.wording import InputCause

BLANK_LINES = InputCause(
    "blank_lines",
    "{source}: blank lines were skipped in {count} place(s). If they stand for missing values, "
    "write NaN there.",
)


def read_text(path: Path, options: Reading, remarks: Remarks) -> list[Table]:
    def layout_of(lines: Sequence[str]) -> Layout:
        return molecular.layout_of(lines) or find_layout(str(path), lines, options)

    text = read_lines(path, layout_of, options, remarks)
    tables = molecular.molecular_tables(text, options, remarks)
    tables = tables or [_plain_table(text, options, remarks)]
    text.folded.clear()  # so that each column's text is freed once it is converted
    return tables


def _plain_table(text: Text, options: Reading, remarks: Remarks) -> Table:
    """Blank lines and comments are skipped; empty fields are gaps."""
    lines: list[str] = []
    numbers, comments = [], {}
    layout = text.layout
    blank_inside = previous_blank = 0
    for number, line in text.lines:
        if layout.is_comment(line):
            comments[number] = line
        elif line.strip():
            lines.append(without_trailing_comment(line))
            numbers.append(number)
            blank_inside += previous_blank and len(lines) > 3
        previous_blank = not line.strip()
    if layout.delimiter == ONE_COLUMN:
        options = options.model_copy(update={"decimal": options.decimal or ","})
    rows = list(map(layout.split, lines))
    unfinished = numbers[-1] == text.lines[-1][0] and grid.is_cut_short(rows)
    if unfinished and not _ends_a_year(rows, len(rows) - 1):
        grid.leave_out_cut_line(text, numbers[-1], remarks)
        del rows[-1], lines[-1], numbers[-1]
    if layout.delimiter == SPACES:
        comments = _read_footer(rows, lines, numbers, text, remarks) | comments
        _align_spaced(rows, lines, numbers, text, remarks)
    if layout.fields:
        remarks.note(f"The words at the end of each line of {text.source} are read as one name.")

    def header_candidates(comment: str) -> list[Row]:
        comment = re.sub(r"(?i)^(#?! *fields|%?columns? *:)\s*", "", comment)
        return [_wide_spaced(comment), layout.split(comment)]

    table = grid.table_from_rows(text, rows, numbers, comments, header_candidates, options, remarks)
    if blank_inside and len(table.names) == 1:
        remarks.warn(BLANK_LINES(source=text.source, count=blank_inside))
    return table


def _wide_spaced(line: str) -> Row:
    """Split a header whose names hold single spaces, as in `Age (yr)  Ca (ppb)`."""
    return re.split(r"\s{2,}|\t|\s(?![(\[])" if "  " not in line else r"\s{2,}|\t", line.strip())


def _usual_width(rows: list[Row], numbers: list[int], text: Text) -> int:
    return Counter(map(len, text.sample(rows, numbers))).most_common(1)[0][0]


def _ends_a_year(rows: list[Row], index: int) -> bool:
    """Whether a short row is the current year, in a table that has a year in each row."""
    year, before = rows[index][0].strip(), rows[index - 1][0].strip()
    dated = re.fullmatch(r"[12]\d{3}", year) and before == str(int(year) - 1)
    return bool(dated) and len(rows[index]) < 13 <= len(rows[index - 1])


def _read_footer(
    rows: list[Row], lines: list[str], numbers: list[int], text: Text, remarks: Remarks
) -> dict[int, str]:
    """Settle the lines below the last full row. A lone number there may be the fill value.

    That is returned as the comment which would declare it above the table.
    """
    width = _usual_width(rows, numbers, text)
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
        return {}
    last, line = rows[short[0]], numbers[short[0]]
    del rows[short[0]], lines[short[0]], numbers[short[0]]
    if len(last) == 1 and re.fullmatch(r"-9[9.]*0*|999[9.]*0*", last[0]):
        return {0: f"# missing value: {last[0]}"}
    grid.leave_out_cut_line(text, line, remarks)
    return {}


def _align_spaced(
    rows: list[Row], lines: list[str], numbers: list[int], text: Text, remarks: Remarks
) -> None:
    """Repair headers with spaces in their names, and refuse short rows of data."""
    width = _usual_width(rows, numbers, text)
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
                f"{text.source}, line {numbers[index]} has {len(row)} of {width} fields, and "
                "spaces do not show which are missing. Write NaN for a missing value."
            )
    if skipped:
        (remarks.note if len(skipped) == 1 else remarks.warn)(
            grid.NUMBERS_ABOVE(source=text.source, count=text.count(skipped), line=skipped[0])
        )
