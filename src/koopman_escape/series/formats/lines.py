"""Read text block by block, and fold its regular stretches away into Arrow's columns.

Headers, comments, footers and faults are found by looking at lines, which in Python takes thirty
times a file's size. So of a stretch whose lines all have the same fields, only the first and the
last stay lines. Arrow parses those between, and they share the fate of the first.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from os import SEEK_END
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
from pyarrow import csv

from koopman_escape.errors import Remarks
from koopman_escape.series import limits
from koopman_escape.series.formats import cells
from koopman_escape.series.formats.compression import unpacked_file
from koopman_escape.series.formats.decoding import text_blocks
from koopman_escape.series.formats.layout import SPACES, Layout, is_comment
from koopman_escape.series.ledger import Ledger
from koopman_escape.series.reading import Reading

Lines = list[tuple[int, str]]
FindLayout = Callable[[Sequence[str]], Layout]

_TELLING_LINES = 500  # show the layout; and a block of fewer is not worth a call to Arrow
_SHORTEST_STRETCH = 32
_GAPS = sorted({spell(word) for word in cells.MISSING for spell in (str, str.upper, str.title)})
_OPEN_QUOTE = re.compile(r'(^|[,;\t|])\s*"([^"]|"")*$')
_STARTS_A_ROW = re.compile(r'\s*"?[-+]?[\d.][\d.:/ eET+-]*"?([,;\t|])')
_MAX_LINES_IN_QUOTES = 100


@dataclass(eq=False)
class Text:
    """Lines with their numbers. The last is empty if the file ends with a line break."""

    source: str
    ledger: Ledger
    layout: Layout = field(default_factory=Layout)
    lines: Lines = field(default_factory=list)
    folded: dict[int, pa.Table] = field(default_factory=dict)  # by the number of the line above

    def count(self, numbers: Iterable[int]) -> int:
        """How many of the file's lines these stand for."""
        return sum(1 + len(self.folded.get(number, ())) for number in numbers)

    def sample(self, rows: Sequence[cells.Row], numbers: Sequence[int]) -> list[cells.Row]:
        """Rows from all over the file, each as often as the lines that it stands for."""
        ends = np.cumsum([0] + [1 + len(self.folded.get(number, ())) for number in numbers])
        picked = cells.spread_sample(range(ends[-1]), max(map(len, rows), default=1))
        return [rows[row] for row in np.searchsorted(ends[1:], picked, side="right")]


def read_lines(path: Path, find_layout: FindLayout, options: Reading, remarks: Remarks) -> Text:
    with unpacked_file(path) as file:
        text = _read(str(path), file, find_layout, options, remarks)
        first, seen = text.layout, find_layout([line for _, line in text.lines])
        # A name such as `half open` or `#home` may first appear far down.
        named = replace(first, fields=seen.fields, marked_names=seen.marked_names)
        if not text.folded:
            text.layout = seen
        elif named != first and seen.delimiter == first.delimiter:
            text = _read(str(path), file, lambda _: seen, options, remarks)
    return text


def _read(
    source: str, file: IO[bytes], find_layout: FindLayout, options: Reading, remarks: Remarks
) -> Text:
    text, size, known = Text(source, Ledger(source, 0)), file.seek(0, SEEK_END), False
    for block, count in _gathered(text_blocks(source, file, options, remarks)):
        first = text.ledger.rows + 1
        text.ledger.rows += count
        if known:
            _fold(text, block, first, count)
        else:
            text.lines += enumerate(block.split("\n")[:count], first)
            top = [line for _, line in text.lines[-10 * _TELLING_LINES :] if line.strip()]
            telling = sum(not is_comment(line) for line in top) >= _TELLING_LINES
            if known := telling and file.tell() < size:
                text.layout = find_layout([line for _, line in _joined(text.lines)])
        _check_size(text, size / max(1, file.tell()))
    whole = len(text.lines)
    text.lines = list(_joined(text.lines))
    ended = not text.lines[-1][1]  # What follows the last line break is no line.
    text.ledger.rows -= ended
    blank = sum(not line.strip() for _, line in text.lines) - ended
    text.ledger.leave_out(blank, "blank", stated=True)
    text.ledger.leave_out(whole - len(text.lines), "continuing a quoted cell", stated=True)
    return text


def _gathered(blocks: Iterator[str]) -> Iterator[tuple[str, int]]:
    """Blocks of enough lines, with their number; and last the line without a break."""
    parts, count, last = [], 0, next(blocks)
    for block in blocks:
        parts.append(last)
        count, last = count + _line_breaks(last), block
        if count >= _TELLING_LINES or sum(map(len, parts)) > limits.MAX_LINE_LENGTH:
            yield "".join(parts), count
            parts, count = [], 0
    yield "".join(parts), count
    yield last, 1


def _line_breaks(block: str) -> int:
    """Several times as fast as `str.count`."""
    return int(np.count_nonzero(np.frombuffer(block.encode(), np.uint8) == 10))


def _check_size(text: Text, growth: float) -> None:
    """The start of a file tells what the whole would take."""
    if text.folded:
        width = next(reversed(text.folded.values())).num_columns
        limits.check_table(text.source, growth * text.ledger.rows, width)
    if len(text.lines) > limits.MAX_IRREGULAR_LINES // 10:
        what = "lines that are blank, comments, or unlike their neighbours"
        remedy = "Write it with the same fields in every line."
        count = growth * len(text.lines)
        limits.check_limit(text.source, count, limits.MAX_IRREGULAR_LINES, what, remedy)


def _fold(text: Text, block: str, first: int, count: int) -> None:
    """Halve a block until its parts are regular, or too short to matter."""
    if count < _SHORTEST_STRETCH or block.isspace():
        text.lines += enumerate(block.split("\n")[:count], first)
        return
    start, stop = block.index("\n") + 1, block.rindex("\n", 0, -1) + 1
    ends = block[: start - 1], block[stop:-1]
    inside = _regular_rows(block[start:stop], ends, text.layout)
    if inside is not None and len(inside) == count - 2:
        text.lines += zip((first, first + count - 1), ends, strict=True)
        text.folded[first] = inside
        return
    middle = min(block.index("\n", len(block) // 2) + 1, stop)
    above = block.count("\n", 0, middle)
    _fold(text, block[:middle], first, above)
    _fold(text, block[middle:], first + above, count - above)


def _regular_rows(block: str, ends: tuple[str, str], layout: Layout) -> pa.Table | None:
    """The fields, if Arrow finds as many in each line, and splits as `layout` would."""
    rows = [layout.split(end) for end in ends]
    is_data = cells.is_value if layout.has_numbers else str.strip
    if not all(any(map(is_data, row)) for row in rows):
        return None
    marked = (part for part in (block, *ends) if any(mark in part for mark in "#%@&/"))
    if any(_has_comments(part, layout) for part in marked):
        return None
    if any('"' in part and (part.count('"') % 2 or ' "' in part) for part in (block, *ends)):
        return None
    data = _tab_separated(block, layout) if layout.delimiter == SPACES else block.encode()
    if data is None:
        return None
    # Until the mark is known, 1.234 may be a thousand and more, and has to stay text.
    is_clear = layout.decimal is not None or "." not in block
    numbers = {i for i in range(len(rows[0])) if is_clear and i not in layout.words}
    names = [str(i) for i in range(len(rows[0]))]
    for converted in (numbers, set()) if numbers else (set(),):
        types = {n: pa.float64() if i in converted else pa.string() for i, n in enumerate(names)}
        with suppress(pa.ArrowInvalid):
            return csv.read_csv(
                pa.BufferReader(data),
                csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
                csv.ParseOptions(delimiter=layout.delimiter.replace(SPACES, "\t")),
                csv.ConvertOptions(
                    column_types=types,
                    null_values=_GAPS,
                    decimal_point=layout.decimal or ".",
                    check_utf8=False,
                ),
            )
    return None


def _has_comments(block: str, layout: Layout) -> bool:
    if re.search(r"(?m)^\s*&|\s[#%] ", block):
        return True
    if layout.delimiter == SPACES and not layout.marked_names and "#" in block:
        return True  # A restart writes its header behind the half of a line.
    return any(map(layout.is_comment, re.findall(r'(?m)^\s*"?[#%@/].*', block)))


def _tab_separated(block: str, layout: Layout) -> bytes | None:
    """Fields between runs of spaces, with one tab between them."""
    if '"' in block or (not block.isascii() and re.search(r"[^\S \t\n]", block)):
        return None
    if layout.fields:
        return "".join("\t".join(layout.split(x)) + "\n" for x in block[:-1].split("\n")).encode()
    if layout.has_vectors:
        block = block.translate(str.maketrans("(),", "   "))
    elif ":" in block:  # A date and its time of day are one field.
        block = re.sub(r"(?<!\S)(\d+[-/.]\d+[-/.]\d+) (?=\d\d?:\d\d)", "\\1\0", block)
    codes = np.frombuffer(block.encode(), np.uint8)
    is_space = (codes == 32) | (codes == 9)
    is_gap = is_space | (codes == 10)
    # Of each run of spaces the last stays, unless the line ends there or has yet to begin.
    codes = codes[~(is_space & np.append(is_gap[1:], True))]
    codes = codes[~(((codes == 32) | (codes == 9)) & np.append(True, codes[:-1] == 10))]
    return codes.tobytes().translate(bytes.maketrans(b" \0", b"\t "))


def _joined(lines: Lines) -> Iterator[tuple[int, str]]:
    """With the lines that a quoted cell spans as one."""
    start = 0
    while start < len(lines):
        (number, line), stop = lines[start], start + 1
        if line.count('"') % 2 and _OPEN_QUOTE.search(line) and line[0] not in "#@%":
            stop = _end_of_quote(lines, start)
            line = " ".join(part for _, part in lines[start:stop])
        yield number, line
        start = stop


def _end_of_quote(lines: Lines, start: int) -> int:
    """A stray quote or a ditto mark must not swallow the rows of data below it."""
    first, opening = lines[start]
    for index in range(start + 1, min(start + _MAX_LINES_IN_QUOTES, len(lines))):
        number, line = lines[index]
        row = _STARTS_A_ROW.match(line)
        is_row = row and line.split('"')[0].count(row[1]) >= max(1, opening.count(row[1]))
        if is_row or number - first != index - start:
            break
        if line.count('"') % 2:
            return index + 1
    return start + 1
