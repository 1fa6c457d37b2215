"""What every reader returns: named columns whose rows are read on demand."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np

from koopman_escape.errors import InputError
from koopman_escape.series.calendars import Calendar
from koopman_escape.series.ledger import Ledger

BLOCK_VALUES = 2**20  # numbers read at a time


@dataclass(frozen=True, eq=False)
class Axis:
    """One dimension of a field, with its coordinate, or 1, 2, … if it has none."""

    name: str
    unit: str
    points: np.ndarray


@dataclass(frozen=True, eq=False)
class Field:
    """A quantity on a grid. Column `columns[i]` holds the cell of flat index `cells[i]`."""

    name: str
    unit: str
    axes: tuple[Axis, ...]
    cells: np.ndarray
    columns: np.ndarray

    def on_grid(self, values: np.ndarray) -> np.ndarray:
        """Lay out one value for each column. Cells without a column are NaN."""
        grid = np.full([len(axis.points) for axis in self.axes], np.nan)
        grid.flat[self.cells] = values[self.columns]
        return grid


@dataclass(frozen=True, eq=False)
class LineNumbers:
    """The line of each row, kept only for the rows at which the count jumps."""

    rows: np.ndarray
    lines: np.ndarray

    @staticmethod
    def of(lines: np.ndarray) -> "LineNumbers":
        jumps = np.flatnonzero(np.diff(lines, prepend=-1) != 1)
        return LineNumbers(jumps, lines[jumps])

    def __getitem__(self, rows: Any) -> Any:
        last = np.searchsorted(self.rows, rows, side="right") - 1
        return self.lines[last] + rows - self.rows[last]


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
    ledger: Ledger  # of the input, and shared by all tables that are made from it
    time: int | None = None  # the column that the format itself declares to be time
    units: dict[int, str] = field(default_factory=dict)
    calendars: dict[int, Calendar] = field(default_factory=dict)
    labels: dict[int, list[str]] = field(default_factory=dict)
    periods: dict[int, float] = field(default_factory=dict)  # of the declared angles
    aside: dict[int, str] = field(default_factory=dict)  # why a column is no variable by default
    aliases: dict[str, list[int]] = field(default_factory=dict)  # further names of columns
    fields: list[Field] = field(default_factory=list)
    grouped_by: str | None = None  # the dimension along which the format has split the runs
    lists_stays: bool = False  # whether each row starts a stay, and the last ends the record
    file: Path | None = None
    lines: LineNumbers | None = None  # where each row stands in a text file or worksheet

    def place(self, row: int) -> str:
        if self.lines is None:
            return f"{self.source}, row {row + 1}"
        return f"{self.source}, line {self.lines[row]}"

    def find(self, column: str | int) -> list[int]:
        """The columns meant by a name, by a number from 1, or by an array's name (`x` for x[1])."""
        if isinstance(column, str):
            if column in self.aliases:
                return self.aliases[column]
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
        number = str(column).removeprefix("column ")
        if number.isdecimal() and 1 <= int(number) <= len(self.names):
            return [int(number) - 1]
        known = ", ".join(f"{i} {name!r}" for i, name in enumerate(self.names[:20], 1))
        raise InputError(f"{self.source} has no column {column!r}. Its columns are: {known}.")

    def find_one(self, column: str | int) -> int:
        first, *others = self.find(column)
        if others:
            raise InputError(f"{column!r} means several columns of {self.source}. Give a number.")
        return first

    def head(self, column: int, rows: int = 10_000) -> np.ndarray:
        """The first values of a column but for gaps, for guessing its part."""
        try:
            values = self.read([column], 0, min(self.rows, rows))[0]
        except InputError:  # Reported if the column is used.
            return np.zeros(1)
        return values[np.isfinite(values)]

    def computing(self, column: int, compute: Callable[[int, int], np.ndarray]) -> "Table":
        """The table in which rows start to stop of one column are `compute(start, stop)`."""

        def read(columns: Sequence[int], start: int, stop: int) -> np.ndarray:
            if column not in columns:
                return self.read(columns, start, stop)
            stored = np.not_equal(columns, column)
            values = np.empty((len(columns), stop - start))
            values[~stored] = compute(start, stop)
            if stored.any():
                values[stored] = self.read([i for i in columns if i != column], start, stop)
            return values

        return replace(self, read=read)

    def take(self, rows: np.ndarray, source: str) -> "Table":
        """The table of the given rows, which must be in increasing order."""

        def read(columns: Sequence[int], start: int, stop: int) -> np.ndarray:
            return self.gather(columns, rows[start:stop])

        lines = None if self.lines is None else LineNumbers.of(self.lines[rows])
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


def cells_of(fields: Sequence[Field]) -> set[int]:
    return {column for field in fields for column in field.columns.tolist()}


def numbered(count: int) -> list[str]:
    """Names for columns that have none."""
    return [f"column {number}" for number in range(1, count + 1)]


def words(name: str) -> list[str]:
    """The parts of a name in lower case: `calBP` has cal and bp, `Age_b2k` has age and b2k."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z\d])(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"[^\W_]+", spaced.casefold())


def _folded(name: str) -> str:
    return " ".join(normalize("NFKC", name).casefold().split())
