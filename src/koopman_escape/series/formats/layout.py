"""How the lines of a text file divide into fields."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

from koopman_escape.errors import InputError, option
from koopman_escape.series.formats import cells
from koopman_escape.series.formats.cells import Row, spread_sample
from koopman_escape.series.limits import check_table
from koopman_escape.series.reading import Reading

SPACES, ONE_COLUMN = " ", "\x01"
_MARK = re.compile(r'\s*("# |[#%@]|//)')
_MARKED_NAME = re.compile(r"\s*[#%@]\w")
_TRAILING_COMMENT = re.compile(r'("[^"]*")|\s+[#%] .*')  # The first part keeps quotes whole.
_SPACED_FIELD = re.compile(r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d\d?:\d\d\S*|\S+)')
_COMMA_NUMBER = re.compile(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?")


@dataclass(frozen=True)
class Layout:
    delimiter: str = SPACES
    has_numbers: bool = True
    marked_names: bool = False  # whether a line such as `#home` is data
    fields: int = 0  # if not 0, the last of so many takes the rest of the line, spaces and all
    has_vectors: bool = False  # in brackets, as (1.5, 0.2, 0.7)
    decimal: str | None = None  # if the user or the first lines leave no doubt of it
    words: frozenset[int] = frozenset()  # the columns that hold more than numbers

    def is_comment(self, line: str) -> bool:
        return is_comment(line) and not (self.marked_names and _MARKED_NAME.match(line))

    def split(self, line: str) -> Row:
        if self.delimiter == ONE_COLUMN:
            return [line]
        if self.has_vectors:
            return re.sub(r"[(),]", " ", line).split()
        if self.delimiter == SPACES:
            row = line.split()
            if '"' in line or ":" in line:
                row = [quoted or bare for quoted, bare in _SPACED_FIELD.findall(line)]
            last = self.fields - 1
            return [*row[:last], " ".join(row[last:])] if len(row) > self.fields > 0 else row
        if '"' not in line:
            return line.split(self.delimiter)
        # Line by line, so that a stray quote cannot swallow the rows below it.
        return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))


def is_comment(line: str) -> bool:
    """A spreadsheet's errors, such as #REF!, start like one and are data."""
    return bool(_MARK.match(line)) and not cells.SHEET_ERROR.match(line.lstrip())


def without_trailing_comment(line: str) -> str:
    return _TRAILING_COMMENT.sub(r"\1", line) if "#" in line else line


def find_layout(source: str, typed: Sequence[str], options: Reading) -> Layout:
    """From the lines of a short file, or the first of a long one."""
    marked = has_marked_names(typed)
    is_skipped = Layout(marked_names=marked).is_comment
    lines = [without_trailing_comment(x) for x in typed if x.strip() and not is_skipped(x)]
    if not lines:
        raise InputError(f"{source} holds no data. Check that it is the file you meant.")
    longest = max(lines, key=len)
    check_table(source, 1, max(len(longest.split()), *map(longest.count, ",;|\t")))
    delimiter = _delimiter(lines, options.decimal, source)
    width = len(Layout(delimiter).split(longest))
    rows = [Layout(delimiter).split(line) for line in spread_sample(lines[1:], width)]
    has_numbers = any(cells.is_value(cell) for row in rows[-20:] for cell in row)
    fields = _fields_before_a_name(lines[0], rows, options) if delimiter == SPACES else 0
    data = [(i, cell) for row in rows[len(rows) // 3 :] for i, cell in enumerate(row)]
    marks = {options.decimal} if options.decimal else cells.decimal_marks([c for _, c in data])
    words = {i for i, cell in data if not cells.is_number(cell) and not cells.is_missing(cell)}
    decimal = marks.pop() if len(marks) == 1 else None
    has_numbers = has_numbers and fields != 1
    return Layout(delimiter, has_numbers, marked, fields, decimal=decimal, words=frozenset(words))


def has_marked_names(lines: Sequence[str]) -> bool:
    """Whether the first column holds names, of which some recur and start like a comment."""
    if not any(map(_MARKED_NAME.match, lines)):
        return False
    firsts = [re.split(r"[,;|\s]", line.strip(), maxsplit=1)[0] for line in lines if line.strip()]
    below = next((i for i, first in enumerate(firsts) if not is_comment(first)), 0)
    marked = [first for first in firsts[below:] if is_comment(first) and _MARKED_NAME.match(first)]
    plain = [first for first in firsts if not is_comment(first)]
    numbered = any(cells.is_value(c) or cells.is_time_of_day(c) for c in spread_sample(plain))
    return not numbered and len(marked) > 2 * len(set(marked))


def _fields_before_a_name(first: str, rows: list[Row], options: Reading) -> int:
    """The number of fields, if the last is a name with spaces in it, such as `half open`."""
    header, widest = Layout().split(first), max(map(len, rows), default=0)
    named = next((i for i in range(widest) if _holds_names(rows, i)), widest)
    rests = {tuple(row[named:]) for row in rows}
    if named >= widest - 1 or 2 * len(rests) > len(rows):
        return 0
    if len(header) == named + 1:
        return named + 1
    # Words alone are one name, unless the user asks for one of them.
    wordy = not any(cells.is_value(cell) for rest in rests for cell in rest)
    uneven = len(set(map(len, rests))) > 1
    unnamed = len(header) != widest or tuple(header[named:]) in rests or not named
    return named + 1 if wordy and (uneven or (unnamed and not options.columns)) else 0


def _holds_names(rows: list[Row], column: int) -> bool:
    present = [row[column] for row in rows if len(row) > column]
    return not any(cells.is_value(cell) or cells.is_time_of_day(cell) for cell in present) and (
        not all(map(cells.is_missing, present))
    )


def _delimiter(lines: list[str], decimal: str | None, source: str) -> str:
    sample = spread_sample(lines)
    sample = sample[len(sample) // 3 :]
    unquoted = [re.sub(r'"[^"]*"', "q", line) for line in sample]

    def usual(mark: str) -> bool:
        return 2 * sum(mark in line.strip(" ") for line in unquoted) > len(unquoted)

    for mark in ";|":
        if usual(mark):
            return mark
    if usual("\t") and not usual(",\t"):
        mixed = any(
            all(map(cells.is_value, parts)) and not cells.is_value(field)
            for field in sample[-1].split("\t")
            if len(parts := field.split()) > 1
        )
        aligned = all("\t\t" in line for line in sample) and "\t\t" in lines[0]
        return SPACES if mixed or aligned else "\t"
    if not usual(","):
        return SPACES
    fields = list(map(Layout().split, sample))
    with_commas = [field for row in fields for field in row if "," in field]
    if not _nearly_all([bool(_COMMA_NUMBER.fullmatch(field)) for field in with_commas]):
        return ","
    if len(fields[-1]) > 1:
        return SPACES
    if decimal:
        return ONE_COLUMN if decimal == "," else ","
    return _one_column_or_two(lines, source)


def _nearly_all(flags: list[bool]) -> bool:
    return sum(flags) >= 0.98 * len(flags)


def _one_column_or_two(lines: list[str], source: str) -> str:
    """Decide whether lines like `1,5` are one number or two."""
    numbers = [line.strip() for line in lines[:1000] if _COMMA_NUMBER.fullmatch(line.strip())]
    first = next(i for i, line in enumerate(lines) if _COMMA_NUMBER.fullmatch(line.strip()))
    if any(re.search(r"^-0,|,0\d", number) for number in numbers):
        return ONE_COLUMN
    if first:
        return "," if "," in lines[first - 1] else ONE_COLUMN
    if len({number.split(",")[0] for number in numbers}) == len(numbers):
        return ","  # The first field never repeats: it counts time.
    raise InputError(
        f"{source} is ambiguous: {numbers[0]!r} may be one number or two. "
        f"Give {option('decimal', ',')} for one column, or {option('decimal', '.')} for two."
    )
