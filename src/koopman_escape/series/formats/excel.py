"""Excel workbooks (xlsx and xls)."""

import io
import warnings
from datetime import date
from pathlib import Path

from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.formats import cells
from koopman_escape.series.formats.grid import spread_sample, table_from_rows
from koopman_escape.series.reading import Reading
from koopman_escape.series.table import Table, listed

Sheets = dict[str, tuple[bool, list[list[object]]]]  # whether each is visible, and its cells


def read_workbook(source: str, stored: Sheets, options: Reading, remarks: Remarks) -> Table:
    """Read the named worksheet, or the only visible one that holds a series."""
    sheets = {name: _as_rows(values) for name, (_, values) in stored.items()}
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
    rows, lines, comments = [], [], []
    for line, row in enumerate(sheets[sheet], 1):
        first = next((cell for cell in row if cell), "")
        if first.startswith(("#", "%")) and not cells.is_missing(first):
            comments.append("\t".join(cell for cell in row if cell).lstrip("#% "))
        else:
            rows.append(row)
            lines.append(line)
    # Columns are numbered from the first one in use, as the user sees the table.
    margin = min((next(i for i, c in enumerate(row) if c) for row in rows if any(row)), default=0)
    rows = [row[margin:] for row in rows]
    return table_from_rows(
        source, rows, lines, comments, lambda text: [text.split("\t")], options, remarks
    )


def xlsx_sheets(path: Path) -> Sheets:
    from openpyxl import load_workbook

    sheets: Sheets = {}
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, never about values
        for sheet in load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # Some programs declare a wrong size.
            values = list(map(list, sheet.iter_rows(values_only=True)))
            sheets[sheet.title] = sheet.sheet_state == "visible", values
    return sheets


def xls_sheets(path: Path) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(path, logfile=io.StringIO())

    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    return {
        sheet.name: (not sheet.visibility, [list(map(value, row)) for row in sheet.get_rows()])
        for sheet in book.sheets()
    }


def _as_rows(values: list[list[object]]) -> list[list[str]]:
    rows = [list(map(_as_text, row)) for row in values]
    width = max(map(len, rows), default=0)
    while rows and not any(rows[-1]):
        rows.pop()
    return [row + [""] * (width - len(row)) for row in rows]


def _as_text(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float) and value.is_integer():
        return f"{value:.0f}"
    if isinstance(value, float):
        return f"{value:.17e}"  # exact, and never mistaken for a number with grouped thousands
    return "" if value is None else str(value).strip()


def _numeric_rows(rows: list[list[str]]) -> int:
    return sum(any(map(cells.is_value, row)) for row in spread_sample(rows))
