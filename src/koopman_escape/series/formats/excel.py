"""Excel workbooks (xlsx)."""

import warnings
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from koopman_escape.errors import InputError, Remarks
from koopman_escape.series.formats import cells
from koopman_escape.series.formats.grid import spread_sample, table_from_rows
from koopman_escape.series.table import Table


def read_excel(
    path: Path,
    sheet: str | None,
    decimal: str | None,
    missing: Sequence[float | str],
    remarks: Remarks,
) -> Table:
    """Read the named worksheet, or the only one that holds a series."""
    sheets = _worksheets(path)
    if sheet is None:
        sizes = {name: _numeric_rows(rows) for name, rows in sheets.items()}
        sheet = max(sizes, key=lambda name: (sizes[name], len(sheets[name])))
        rivals = [name for name, size in sizes.items() if size >= min(20, sizes[sheet] or 1)]
        if len(rivals) > 1:
            raise InputError(f"{path} has data on the worksheets {rivals}. Choose with --sheet.")
    if sheet not in sheets:
        raise InputError(f"{path} has no worksheet {sheet!r}. It has {list(sheets)}.")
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
        str(path), rows, lines, comments, lambda text: [text.split("\t")], decimal, missing, remarks
    )


def _worksheets(path: Path) -> dict[str, list[list[str]]]:
    from openpyxl import load_workbook

    sheets = {}
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, never about values
        for sheet in load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # Some programs declare a wrong size.
            rows = [list(map(_as_text, row)) for row in sheet.iter_rows(values_only=True)]
            width = max(map(len, rows), default=0)
            while rows and not any(rows[-1]):
                rows.pop()
            if sheet.sheet_state == "visible":
                sheets[sheet.title] = [row + [""] * (width - len(row)) for row in rows]
    return sheets


def _as_text(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float) and not value.is_integer():
        return f"{value:.17e}"  # exact, and never mistaken for a number with grouped thousands
    return "" if value is None else str(value).strip()


def _numeric_rows(rows: list[list[str]]) -> int:
    return sum(any(map(cells.is_value, row)) for row in spread_sample(rows))
