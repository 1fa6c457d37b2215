"""Numbers and dates as people type them."""

import re
from collections.abc import Callable, Sequence
from unicodedata import normalize

import numpy as np

from koopman_escape.errors import InputError, option

Row = Sequence[str]

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "-nan", "nat", "<na>", "null", "none", "missing", "nd", "n.d."]
) | {"-", "--", "–", "—", ".", "?"}
_SHEET_ERRORS = "n/a na div/0! value! num! ref! name? null! spill! calc!"
MISSING |= {f"#{error}" for error in _SHEET_ERRORS.split()}
SHEET_ERROR = re.compile(rf"#({'|'.join(map(re.escape, _SHEET_ERRORS.upper().split()))})(?!\w)")
MISSING |= {"*" * count for count in range(3, 13)}  # a number too wide for its Fortran field

_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([ed][-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE)
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = f"({'|'.join(MONTHS)})[a-z]*"
_YEAR_FIRST = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?([T ].*)?|\d{4}-\d\d")
YEAR_LAST = re.compile(r"\d\d?([-/.])\d\d?\1(\d\d|\d{4})(,? .*)?")
MONTH_NAMED = re.compile(rf"(\d\d?[-. ]+)?{_MONTH}[-., ]+(\d\d?,? )?\d{{2,4}}(,? .*)?", re.I)
_ACCOUNTING = re.compile(r"\([\d.,]*\d\)|[\d.,]*\d ?-")  # (1.2) and 1.2- for −1.2
_TIME_OF_DAY = re.compile(r"\d{1,6}:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?", re.IGNORECASE)
_GROUP_SPACE = re.compile(r"(?<=\d)[ '’](?=\d{3})")
_THOUSANDS = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


def spread_sample(rows: Sequence, width: int = 1) -> Sequence:
    """Rows from all over a file, so that a long preamble cannot outvote the data."""
    count = min(300, max(10, 30_000 // max(1, width)))
    return rows[:: max(1, len(rows) // count)]


def cell_of(row: Row, index: int) -> str:
    return row[index] if index < len(row) else ""


def column(rows: Sequence[Row], index: int) -> list[str]:
    return [row[index] if index < len(row) else "" for row in rows]


def mostly(test: Callable[[str], bool], cells: Sequence[str]) -> bool:
    present = [cell for cell in cells if not is_missing(cell)]
    return bool(present) and 2 * sum(map(test, present)) >= len(present)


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
    return any(form.fullmatch(cell.strip()) for form in (_YEAR_FIRST, YEAR_LAST, MONTH_NAMED))


def is_time_of_day(cell: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(cell.strip()))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(tidy(cell))) and not is_date(cell)


def is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(tidy(cell))) or is_date(cell)


def is_meant_as_value(cell: str) -> bool:
    """Also for negatives that we refuse, so that their column is not passed over as text."""
    return is_value(cell) or bool(_ACCOUNTING.fullmatch(cell.strip()))


def decimal_marks(cells: Sequence[str]) -> set[str]:
    """The marks that these cells prove to be decimal. `1,234` proves nothing."""
    marks = set()
    for cell in map(tidy, cells):
        last = cell[max(cell.rfind("."), cell.rfind(","), 0) :][:1]
        if last in _THOUSANDS and not _THOUSANDS[last].fullmatch(cell) and not is_date(cell):
            marks |= {last} if _NUMBER.fullmatch(cell) else set()
    return marks


def parse_numbers(
    cells: Sequence[str],
    decimal: str | None,
    missing: set[str],
    place: Callable[[int], str],
    first: int = 0,
) -> np.ndarray:
    """Convert a column from row `first` on. With `decimal` None, the file has shown no mark."""
    grouping = "." if decimal == "," else ","
    values = np.full(len(cells), np.nan)
    for row, typed in enumerate(cells):
        cell = tidy(typed)
        if cell.lower() in MISSING or typed.strip() in missing:
            continue
        if grouping in cell:
            if decimal is None or not _THOUSANDS[grouping].fullmatch(cell.split(decimal)[0]):
                raise InputError(
                    f"{place(first + row)}: {typed!r} is ambiguous, since {grouping!r} may mark "
                    "decimals or thousands. Use one decimal mark throughout, and name it with "
                    f"{option('decimal')}."
                )
            cell = cell.replace(grouping, "")
        if _ACCOUNTING.fullmatch(cell):
            raise InputError(
                f"{place(first + row)}: {typed!r} is not a plain number. If it is negative, "
                "write it with a minus sign in front."
            )
        try:
            # Python would read 1_5 as 15.
            values[row] = float(cell.replace(",", ".").replace("_", "?").lower().replace("d", "e"))
        except ValueError:
            raise InputError(
                f"{place(first + row)}: {typed!r} is not a number. Correct it, declare it a gap "
                f"with {option('missing')}, or leave the column out with {option('columns')}."
            ) from None
    return values
