"""Convert columns of typed cells to numbers, dates, times of day or named states."""

from collections.abc import Callable, Iterator, Mapping, Sequence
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
from koopman_escape.series.ledger import Ledger
from koopman_escape.series.reading import Reading
from koopman_escape.series.table import Table

Place = Callable[[int], str]


@dataclass(frozen=True, eq=False)
class Body:
    """The cells of a table's data as they were typed, and the line of each row."""

    columns: list[pa.ChunkedArray]
    lines: np.ndarray

    @staticmethod
    def of(
        rows: Sequence[Row], lines: Sequence[int], width: int, folded: Mapping[int, pa.Table]
    ) -> "Body":
        """With the rows that are `folded` below some of the lines."""
        typed = [pa.array(cells.column(rows, i), pa.string()) for i in range(width)]
        chunks: list[list[pa.Array]] = [[] for _ in typed]
        numbers = []
        ends = [row for row, line in enumerate(lines, 1) if line in folded]
        for start, stop in pairwise([0, *ends, len(rows)]):
            numbers.append(np.array(lines[start:stop], np.int32))
            for parts, column in zip(chunks, typed, strict=True):
                parts.append(column[start:stop])
            if stop > start and (below := folded.get(lines[stop - 1])):
                numbers.append(lines[stop - 1] + np.arange(1, len(below) + 1, dtype=np.int32))
                for i, parts in enumerate(chunks):
                    parts += (below[i] if i < below.num_columns else empty(len(below))).chunks
        return Body([pa.chunked_array(p, pa.string()) for p in chunks], np.concatenate(numbers))

    def without(self, row: Row) -> "Body":
        """Without the rows that hold just these cells."""
        same = np.ones(len(self.lines), bool)
        for column, cell in zip(self.columns, row, strict=False):
            same &= pc.equal(column, cell).to_numpy()
            if not same.any():
                return self
        return Body([column.filter(~same) for column in self.columns], self.lines[~same])


def empty(rows: int) -> pa.ChunkedArray:
    return pa.chunked_array([pa.repeat("", rows)])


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
    typed, lines = body.columns, body.lines
    picked = cells.spread_sample(range(len(lines)), len(names))
    samples = [_sample(column, picked) for column in typed]
    marks = cells.decimal_marks([cell for sample in samples for cell in sample])
    converted: dict[int, np.ndarray | InputError] = {}

    def convert(i: int) -> np.ndarray:
        def place(row: int) -> str:
            return f"{source}, line {lines[row]}, column {names[i]!r}"

        if i in table.calendars:
            days = _without(typed[i], gap_words)
            timed = i + 1 < len(names) and mostly(cells.is_time_of_day, samples[i + 1])
            if timed and ":" not in "".join(samples[i]):
                days = pc.binary_join_element_wise(days, _without(typed[i + 1], set()), " ")
            return _dates(days, place, remarks)
        if i in clocks:
            remarks.note(f"{names[i]!r} is read as hours:minutes, with or without :seconds.")
            return dates.parse_times_of_day(_each(typed[i]), len(lines), place)
        if i in table.labels:
            codes = {label: code for code, label in enumerate(table.labels[i])}
            known = pc.unique(typed[i])
            own = [codes.get(cells.label(cell), np.nan) for cell in known.to_pylist()]
            return np.array(own, float)[pc.index_in(typed[i], known).to_numpy()]
        shown = cells.decimal_marks(samples[i]) or marks
        mark = options.decimal or (min(shown) if len(shown) == 1 else None)
        values = _numbers(typed[i], mark, gap_words, place)
        for fill in fills:
            values[values == fill] = np.nan
        return values

    def column(i: int) -> np.ndarray:
        if i not in converted:
            try:
                converted[i] = convert(i)
            except InputError as error:
                converted[i] = error
            if i - 1 not in table.calendars:  # The text is no longer needed, and is the larger.
                typed[i] = None
                pa.default_memory_pool().release_unused()
        if isinstance(found := converted[i], InputError):
            raise found
        return found

    def read(columns: Sequence[int], start: int, stop: int) -> np.ndarray:
        return np.stack([column(i)[start:stop] for i in columns])

    table, clocks = Table(source, names, len(lines), read, ledger, lines=lines), set()
    for i, sample in enumerate(samples):
        sample = [cell for cell in sample if cell not in gap_words]
        if all(map(cells.is_missing, sample)):  # A column may be filled in few rows.
            sample = _without(typed[i], gap_words).drop_null()[:300].to_pylist()
        if not sample:
            table.aside[i] = "empty"
        elif mostly(cells.is_date, sample):
            table.calendars[i] = Calendar()
        elif i - 1 not in table.calendars and mostly(cells.is_time_of_day, sample):
            clocks.add(i)
            table.units[i] = "seconds"
        elif mostly(lambda cell: not cells.is_meant_as_value(cell), sample):
            words = pc.unique(_without(typed[i], set())).drop_null().to_pylist()
            table.labels[i] = sorted(set(map(cells.label, words)) - gap_words)
    return table


def _sample(column: pa.ChunkedArray, rows: Sequence[int]) -> list[str]:
    """`take` would first join the chunks, and so copy the column."""
    if column.num_chunks == 1:
        return list(column.take(np.array(rows)).to_pylist())
    return [column[row].as_py() for row in rows]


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
    column: pa.ChunkedArray, mark: str | None, gap_words: set[str], place: Place
) -> np.ndarray:
    """Arrow converts plain numbers. The chunks that hold others are read cell by cell."""
    values, start = np.empty(len(column)), 0
    for chunk in column.chunks:
        part = _plain_numbers(chunk, mark, gap_words)
        if part is None:
            part = cells.parse_numbers(chunk.to_pylist(), mark, gap_words, place, start)
        values[start : start + len(chunk)] = part
        start += len(chunk)
    return values


def _plain_numbers(chunk: pa.Array, mark: str | None, gap_words: set[str]) -> np.ndarray | None:
    if mark != ",":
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


def _dates(column: pa.ChunkedArray, place: Place, remarks: Remarks) -> np.ndarray:
    for zone in (None, "UTC"):  # Arrow reads ISO dates, if all or none of them have a zone.
        with suppress(pa.ArrowInvalid):
            ticks = column.cast(pa.timestamp("us", zone)).cast(pa.int64())
            return np.asarray(ticks.cast(pa.float64(), safe=False)) / 86_400e6
    return dates.parse_dates(column.fill_null("").to_pylist(), place, remarks)
