"""Numbers and dates as people type them."""

import re
from collections.abc import Callable, Sequence
from unicodedata import normalize

import numpy as np

from koopman_escape.errors import InputError, option

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "-nan", "nat", "<na>", "null", "none", "missing", "nd", "n.d."]
) | {"-", "--", "–", "—", ".", "?", "#n/a", "#na", "#div/0!", "#value!", "#num!"}
MISSING |= {"*" * count for count in range(3, 13)}  # a number too wide for its Fortran field

_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([ed][-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE)
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = f"({'|'.join(MONTHS)})[a-z]*"
_YEAR_FIRST = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?([T ].*)?|\d{4}-\d\d")
YEAR_LAST = re.compile(r"\d\d?([-/.])\d\d?\1(\d\d|\d{4})(,? .*)?")
MONTH_NAMED = re.compile(rf"(\d\d?[-. ]+)?{_MONTH}[-., ]+(\d\d?,? )?\d{{2,4}}(,? .*)?", re.I)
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
    return any(form.fullmatch(cell.strip()) for form in (_YEAR_FIRST, YEAR_LAST, MONTH_NAMED))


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
                    "or thousands. Use one decimal mark throughout, and name it with "
                    f"{option('decimal')}."
                )
            cell = cell.replace(grouping, "")
        try:
            values[row] = float(cell.replace(",", ".").lower().replace("d", "e"))
        except ValueError:
            raise InputError(
                f"{place(row)}: {typed!r} is not a number. Correct it, declare it a gap with "
                f"{option('missing')}, or leave the column out with {option('columns')}."
            ) from None
    return values
