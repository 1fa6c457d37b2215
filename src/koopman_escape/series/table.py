"""What every reader returns: named columns whose rows are read on demand."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from unicodedata import normalize

import numpy as np

from koopman_escape.errors import InputError

BLOCK_VALUES = 2**20  # numbers read at a time


@dataclass(frozen=True)
class Calendar:
    """Marks a column as dates, counted in `unit` since `origin`."""

    unit: str = "days"
    origin: str = "1970-01-01"
    name: str = "proleptic_gregorian"

    def date(self, time: float) -> str:
        from netCDF4 import num2date

        moment = np.asarray(num2date([time], f"{self.unit} since {self.origin}", self.name)).item()
        return str(moment.isoformat()).removesuffix("T00:00:00")

    def time(self, date: str) -> float:
        from datetime import datetime

        from netCDF4 import date2num

        moment = datetime.fromisoformat(date)
        return float(date2num(moment, f"{self.unit} since {self.origin}", self.name))


@dataclass
class Table:
    """Rows of one file, or of one trajectory in it.

    `read(columns, start, stop)` returns float64 of shape (columns, rows), NaN where a value is
    missing. A column of text is read as positions in its entry of `labels`.
    """

    source: str
    names: list[str]
    rows: int
    read: Callable[[Sequence[int], int, int], np.ndarray]
    time: int | None = None  # the column that the format itself declares to be time
    units: dict[int, str] = field(default_factory=dict)
    calendars: dict[int, Calendar] = field(default_factory=dict)
    labels: dict[int, list[str]] = field(default_factory=dict)
    file: Path | None = None
    lines: np.ndarray | None = None  # where each row stands in a text file or worksheet

    def place(self, row: int) -> str:
        if self.lines is None:
            return f"{self.source}, row {row + 1}"
        return f"{self.source}, line {self.lines[row]}"

    def find(self, column: str | int) -> list[int]:
        """The columns meant by a name, by a number from 1, or by an array's name (`x` for x[1])."""
        if isinstance(column, str):
            for fold in (str, _folded, lambda name: _folded(name.split("[")[0].split("(")[0])):
                wanted = column if fold is str else _folded(column)
                found = [i for i, name in enumerate(self.names) if fold(name) == wanted]
                if len({self.names[i] for i in found}) < len(found):
                    raise InputError(
                        f"{self.source} has several columns named {column!r}. "
                        f"Choose by number: {', '.join(str(i + 1) for i in found)}."
                    )
                if found:
                    return found
        if str(column).isdecimal() and 1 <= int(column) <= len(self.names):
            return [int(column) - 1]
        listed = ", ".join(f"{i} {name!r}" for i, name in enumerate(self.names[:20], 1))
        raise InputError(f"{self.source} has no column {column!r}. Its columns are: {listed}.")

    def find_one(self, column: str | int) -> int:
        first, *others = self.find(column)
        if others:
            raise InputError(f"{column!r} means several columns of {self.source}. Give a number.")
        return first

    def take(self, rows: np.ndarray, source: str) -> "Table":
        """The table of the given rows, which must be in increasing order."""

        def read(columns: Sequence[int], start: int, stop: int) -> np.ndarray:
            return self.gather(columns, rows[start:stop])

        lines = None if self.lines is None else self.lines[rows]
        return replace(self, source=source, rows=len(rows), read=read, lines=lines)

    def gather(self, columns: Sequence[int], rows: np.ndarray) -> np.ndarray:
        """Read rows given in increasing order, in bounded memory however far apart they lie."""
        values = np.empty((len(columns), len(rows)))
        span = max(1, BLOCK_VALUES // len(columns))
        done = 0
        while done < len(rows):
            first = int(rows[done])
            until = int(np.searchsorted(rows, first + span))
            block = self.read(columns, first, int(rows[until - 1]) + 1)
            values[:, done:until] = block[:, rows[done:until] - first]
            done = until
        return values


def numbered(count: int) -> list[str]:
    """Names for columns that have none."""
    return [f"column {number}" for number in range(1, count + 1)]


def _folded(name: str) -> str:
    return " ".join(normalize("NFKC", name).casefold().split())
