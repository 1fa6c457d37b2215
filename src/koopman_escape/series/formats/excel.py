"""Excel workbooks (xlsx and xls)."""

import io
import re
import warnings
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.formats import cells
from koopman_escape.series.formats.grid import table_from_rows
from koopman_escape.series.formats.layout import Layout, has_marked_names
from koopman_escape.series.formats.lines import Text
from koopman_escape.series.ledger import Ledger
from koopman_escape.series.limits import MAX_SHEET_CELLS, check_limit
from koopman_escape.series.reading import Reading
from koopman_escape.series.table import Table
from koopman_escape.series.wording import listed

Rows = list[list[str]]
Sheets = dict[str, tuple[bool, Rows]]  # whether each is visible, and its cells

_LONGEST_DURATION = 3653  # days; a later number is a date, even if only its time is shown


def read_workbook(source: str, stored: Sheets, options: Reading, remarks: Remarks) -> Table:
    """Read the named worksheet, or the only visible one that holds a series."""
    sheets = {name: rows for name, (_, rows) in stored.items()}
    sheet = options.sheet
    if sheet is None:
        sizes = {name: _numeric_rows(rows) for name, rows in sheets.items()}
        sheet = max(sizes, key=lambda name: (stored[name][0], sizes[name], len(sheets[name])))
        others = [name for name, size in sizes.items() if size and name != sheet]
        if rivals := [n for n in others if stored[n][0] and sizes[n] >= min(20, sizes[sheet])]:
            raise InputError(
                f"{source} has data on the worksheets {listed([sheet, *rivals])}. "
                f"Choose with {option('sheet')}."
            )
        if others:
            remarks.note(
                f"{source}: {sheet!r} is read, not {listed(others)}; see {option('sheet')}."
            )
    if sheet not in sheets:
        raise InputError(f"{source} has no worksheet {sheet!r}. It has {listed(list(sheets))}.")
    return _sheet_table(source, sheet, sheets[sheet], options, remarks)


def _sheet_table(source: str, sheet: str, typed: Rows, options: Reading, remarks: Remarks) -> Table:
    width = max(map(len, typed), default=0)
    _check_cells(source, sheet, len(typed) * width, len(typed), width)
    firsts = [next(filter(None, row), "") for row in typed]
    is_comment = Layout(marked_names=has_marked_names(firsts)).is_comment
    rows, lines, comments = [], [], {}
    for line, (row, first) in enumerate(zip(typed, firsts, strict=True), 1):
        if first.startswith(("#", "%")) and is_comment(first):
            comments[line] = "\t".join(filter(None, row))
        else:
            rows.append(row + [""] * (width - len(row)))
            lines.append(line)
    # Columns are numbered from the first one in use, as the user sees the table.
    margin = min((next(i for i, c in enumerate(row) if c) for row in rows if any(row)), default=0)
    rows = [row[margin:] for row in rows]
    text = Text(source, Ledger(source, len(typed)))
    return table_from_rows(
        text, rows, lines, comments, lambda comment: [comment.split("\t")], options, remarks
    )


def xlsx_sheets(path: Path) -> Sheets:
    from openpyxl import load_workbook

    def shown(cell: Any) -> str:
        dated = cell.data_type == "n" and cell.value is not None and cell._style_id in date_styles
        return _moment(cell.value, cell.number_format, book.epoch) if dated else _text(cell.value)

    sheets: Sheets = {}
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, never about values
        book = load_workbook(file, read_only=True, data_only=True)
        # openpyxl would make dates of durations, and fold their 60th day onto the 59th.
        date_styles, book._date_formats = book._date_formats, set()
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs declare a wrong size.
            rows = _trimmed(path, sheet.title, (list(map(shown, row)) for row in sheet.iter_rows()))
            sheets[sheet.title] = sheet.sheet_state == "visible", rows
    return sheets


def xls_sheets(path: Path) -> Sheets:
    import xlrd
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

    book = xlrd.open_workbook(path, logfile=io.StringIO(), formatting_info=True, ragged_rows=True)

    def shown(cell: xlrd.sheet.Cell) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            form = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            return _moment(cell.value, form or "d", MAC_EPOCH if book.datemode else WINDOWS_EPOCH)
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else _text(cell.value)

    return {
        sheet.name: (
            not sheet.visibility,
            _trimmed(path, sheet.name, (list(map(shown, row)) for row in sheet.get_rows())),
        )
        for sheet in book.sheets()
    }


def _trimmed(path: Path, sheet: str, stored: Iterable[list[str]]) -> Rows:
    """Without the empty cells to the right and below, which a stray format is enough to make."""
    rows: Rows = []
    count = 0
    for row in stored:
        count += len(row) + 1
        _check_cells(path, sheet, count, len(rows) + 1, len(row))
        while row and not row[-1]:
            row.pop()
        rows.append(row)
    while rows and not rows[-1]:
        rows.pop()
    return rows


def _check_cells(source: object, sheet: str, count: int, row: int, column: int) -> None:
    if count > MAX_SHEET_CELLS:
        remedy = "Delete any stray cells far from the table, or save it as CSV."
        where = f"{source}: {sheet!r}, which reaches row {row} and column {column},"
        check_limit(where, count, MAX_SHEET_CELLS, "cells", remedy)


def _moment(days: float, form: str, epoch: datetime) -> str:
    """A date; or hours that count on past midnight, if the format shows no day."""
    from openpyxl.utils.datetime import from_excel

    shows_date = re.search(r"(?i)[dy]|mmm", re.sub(r'"[^"]*"|\[[^]]*\]|\\.', "", form))
    if days < 0:  # Excel has no such date, and shows ####.
        return _text(days)
    if days < 1 or (not shows_date and days < _LONGEST_DURATION):
        minutes, milliseconds = divmod(round(86_400_000 * days), 60_000)
        return f"{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
    try:
        return _text(from_excel(days, epoch))
    except OverflowError:
        return _text(days)


def _text(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float) and value.is_integer():
        return f"{value:.0f}"
    if isinstance(value, float):
        return f"{value:.17e}"  # exact, and never mistaken for a number with grouped thousands
    return "" if value is None else str(value).strip()


def _numeric_rows(rows: Rows) -> int:
    filled = list(filter(None, rows))
    return sum(any(map(cells.is_value, row)) for row in cells.spread_sample(filled))
