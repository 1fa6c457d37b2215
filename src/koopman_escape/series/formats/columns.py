"""Convert columns of typed cells to numbers, dates, times of day or named states."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from koopman_escape.errors import InputError, Remarks
from koopman_escape.series.calendars import Calendar
from koopman_escape.series.formats import cells, dates
from koopman_escape.series.formats.cells import Row, mostly
from koopman_escape.series.formats.lines import Text
from koopman_escape.series.ledger import Ledger
from koopman_escape.series.reading import Reading
from koopman_escape.series.table import LineNumbers, Table

Place = Callable[[int], str]
Column = list[pa.Array]  # in chunks: of text, or of the numbers that Arrow has made of plain text


@dataclass(frozen=True, eq=False)
class Body:
    """The cells of a table's data, and the line of each row."""

    columns: list[Column]
    lines: LineNumbers
    decimal: str | None = "."  # the mark that the chunks of numbers were read with

    @staticmethod
    def of(rows: Sequence[Row], lines: Sequence[int], width: int, text: Text) -> "Body":
        """With the rows that the `text` has folded below some of the lines."""
        typed = [pa.array(cells.column(rows, i), pa.string()) for i in range(width)]
        columns: list[Column] = [[] for _ in typed]
        ends = [row for row, line in enumerate(lines, 1) if line in text.folded]
        for start, stop in pairwise(dict.fromkeys([0, *ends, len(rows)])):
            below = text.folded.get(lines[stop - 1], pa.table({}))
            for i, column in enumerate(columns):
                column.append(typed[i][start:stop])
                if len(below):
                    column += below[i].chunks if i < below.num_columns else empty(len(below))
        spans = [1 + len(text.folded.get(line, ())) for line in lines]
        numbers = LineNumbers(np.cumsum(spans) - spans, np.array(lines))
        return Body(columns, numbers, text.layout.decimal)

    @property
    def rows(self) -> int:
        return sum(map(len, self.columns[0]))

    def without(self, row: Row) -> "Body":
        """Without the rows that hold just these words."""
        same = np.ones(self.rows, bool)
        for column, cell in zip(self.columns, row, strict=False):
            for chunk, rows in _placed(column):
                same[rows] &= _is_text(chunk) and np.asarray(pc.equal(chunk, cell))
            if not same.any():
                return self
        kept = [[chunk.filter(~same[rows]) for chunk, rows in _placed(c)] for c in self.columns]
        return Body(kept, LineNumbers.of(self.lines[np.flatnonzero(~same)]), self.decimal)

    def numbers(self, column: int) -> np.ndarray:
        chunks = _numbers(self.columns[column], None, set(), lambda row: f"Line {self.lines[row]}")
        return np.concatenate(list(chunks))

    def sample(self, column: int) -> list[str]:
        """Cells from all over a column. Any number stands for those that are converted."""
        picked = np.array(cells.spread_sample(range(self.rows), len(self.columns)))
        number = f"0{self.decimal or ''}0"
        found: list[str] = []
        for chunk, rows in _placed(self.columns[column]):
            own = picked[(picked >= rows.start) & (picked < rows.stop)] - rows.start
            values = chunk.take(own).to_pylist() if len(own) else []
            found += values if _is_text(chunk) else ["" if v is None else number for v in values]
        return found


def empty(rows: int) -> Column:
    return [pa.repeat("", rows)]


def table_from_body(
    source: str,
    names: list[str],
    body: Body,
    fills: Sequence[float],
    ledger: Ledger,
    options: Reading,
    remarks: Remarks,
) -> Table:
    """A column that cannot be converted is refused only if it is used."""
    gap_words = {str(word).removesuffix(end) for word in options.missing for end in ("", ".0")}
    typed, lines, count = body.columns, body.lines, body.rows
    samples = list(map(body.sample, range(len(names))))
    marks = cells.decimal_marks([cell for sample in samples for cell in sample])
    converted: dict[int, pa.ChunkedArray | InputError] = {}

    def convert(i: int) -> list[np.ndarray]:
        def place(row: int) -> str:
            return f"{source}, line {lines[row]}, column {names[i]!r}"

        if i in table.calendars:
            timed = i + 1 < len(names) and mostly(cells.is_time_of_day, samples[i + 1])
            hours = typed[i + 1] if timed and ":" not in "".join(samples[i]) else None
            return [_dates(typed[i], hours, gap_words, place, remarks)]
        if i in clocks:
            remarks.note(f"{names[i]!r} is read as hours:minutes, with or without :seconds.")
            return [dates.parse_times_of_day(_each(_as_text(typed[i])), count, place)]
        if i in table.labels:
            codes = {label: code for code, label in enumerate(table.labels[i])}
            known = pc.unique(words := _as_text(typed[i]))
            own = [codes.get(cells.label(cell), np.nan) for cell in known.to_pylist()]
            return [np.array(own, float)[pc.index_in(words, known).to_numpy()]]
        shown = cells.decimal_marks(samples[i]) or marks
        mark = options.decimal or (min(shown) if len(shown) == 1 else None)
        # A gap such as "-999,9" is no number to anything that comes later.
        worded = [word.replace(",", ".") for word in gap_words if re.fullmatch(r"-?\d+,\d+", word)]
        gaps = [*fills, *map(float, worded if mark == "," else [])]
        chunks = _numbers(typed[i], mark, gap_words, place)
        return [np.where(np.isin(c, gaps), np.nan, c) if gaps else c for c in chunks]

    def column(i: int) -> pa.ChunkedArray:
        if i not in converted:
            try:
                converted[i] = pa.chunked_array(convert(i))  # Joining would copy them.
            except InputError as error:
                converted[i] = error
            if i - 1 not in table.calendars:  # or its text may be the hours of those dates
                typed[i] = []
                if i in table.calendars or i in table.labels:
                    pa.default_memory_pool().release_unused()
        if isinstance(found := converted[i], InputError):
            raise found
        return found

    def read(columns: Sequence[int], start: int, stop: int) -> np.ndarray:
        values = np.empty((len(columns), stop - start))
        for row, i in zip(values, columns, strict=True):
            for chunk, rows in _placed(column(i)[start:stop].chunks):
                row[rows] = chunk.to_numpy()
        return values

    table, clocks = Table(source, names, count, read, ledger, lines=lines), set()
    for i, sample in enumerate(samples):
        sample = [cell for cell in sample if cell not in gap_words]
        if all(map(cells.is_missing, sample)):  # A column may be filled in few rows.
            sample = _without(_as_text(typed[i]), gap_words).drop_null()[:300].to_pylist()
        if not sample:
            table.aside[i] = "empty"
        elif mostly(cells.is_date, sample):
            table.calendars[i] = Calendar()
        elif i - 1 not in table.calendars and mostly(cells.is_time_of_day, sample):
            clocks.add(i)
            table.units[i] = "seconds"
        elif mostly(lambda cell: not cells.is_meant_as_value(cell), sample):
            words = _without(pc.unique(_as_text(typed[i])), set()).drop_null().to_pylist()
            table.labels[i] = sorted(set(map(cells.label, words)) - gap_words)
    return table


def _is_text(chunk: pa.Array) -> bool:
    return bool(pa.types.is_string(chunk.type))


def _placed(column: Column) -> Iterator[tuple[pa.Array, slice]]:
    """Each chunk with its rows."""
    start = 0
    for chunk in column:
        yield chunk, slice(start, start + len(chunk))
        start += len(chunk)


def _as_text(column: Column) -> pa.ChunkedArray:
    chunks = [c if _is_text(c) else c.cast(pa.string()).fill_null("") for c in column]
    return pa.chunked_array(chunks, pa.string())


def _each(column: pa.ChunkedArray) -> Iterator[str]:
    for chunk in column.chunks:
        yield from chunk.to_pylist()


def _without(column: pa.ChunkedArray, gap_words: set[str]) -> pa.ChunkedArray:
    """Trimmed, and with null for what stands for a gap."""
    column = pc.utf8_trim_whitespace(column)
    is_gap = pc.or_(
        pc.is_in(pc.ascii_lower(column), pa.array(cells.MISSING)),
        pc.is_in(column, pa.array(gap_words, pa.string())),
    )
    return pc.if_else(is_gap, pa.scalar(None, pa.string()), column)


def _numbers(
    column: Column, mark: str | None, gap_words: set[str], place: Place
) -> Iterator[np.ndarray]:
    """Arrow converts plain numbers. The chunks that hold others are read cell by cell."""
    for chunk, rows in _placed(column):
        values = _plain_numbers(chunk, mark, gap_words)
        if values is None:
            values = cells.parse_numbers(chunk.to_pylist(), mark, gap_words, place, rows.start)
        yield values


def _plain_numbers(chunk: pa.Array, mark: str | None, gap_words: set[str]) -> np.ndarray | None:
    if mark != "," or not _is_text(chunk):
        with suppress(pa.ArrowInvalid):
            return np.asarray(chunk.cast(pa.float64()))
    chunk = _without(chunk, gap_words)
    if mark == ",":
        if pc.any(pc.match_substring(chunk, ".")).as_py():
            return None
        chunk = pc.replace_substring(chunk, ",", ".")
    with suppress(pa.ArrowInvalid):
        return np.asarray(chunk.cast(pa.float64()))
    return None


def _dates(
    days: Column, hours: Column | None, gap_words: set[str], place: Place, remarks: Remarks
) -> np.ndarray:
    def moments() -> Iterator[tuple[pa.ChunkedArray, slice]]:
        clock = _as_text(hours or [])
        for chunk, rows in _placed(days):
            own = _without(_as_text([chunk]), gap_words)
            if hours:
                own = pc.binary_join_element_wise(own, _without(clock[rows], set()), " ")
            yield own, rows

    values = np.empty(sum(map(len, days)))
    for zone in (None, "UTC"):  # Arrow reads ISO dates, if all or none of them have a zone.
        with suppress(pa.ArrowInvalid):
            for own, rows in moments():
                ticks = own.cast(pa.timestamp("us", zone)).cast(pa.int64())
                values[rows] = np.asarray(ticks.cast(pa.float64(), safe=False)) / 86_400e6
            return values
    typed = [cell for own, _ in moments() for cell in own.fill_null("").to_pylist()]
    return dates.parse_dates(typed, place, remarks)
