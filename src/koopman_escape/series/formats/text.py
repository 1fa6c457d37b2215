"""CSV, TSV and whitespace-separated text, in any common encoding."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from koopman_escape.errors import InputError, Remarks
from koopman_escape.series.formats import cells
from koopman_escape.series.formats.grid import Row, spread_sample, table_from_rows
from koopman_escape.series.table import Table

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_COMMENT = re.compile(r'\s*(#(?!N/A|DIV/0|VALUE|NUM)|"# |%|@|//)')
_TRAILING_COMMENT = re.compile(r"\s+[#%] .*")
_SPACED_FIELD = re.compile(r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d\d?:\d\d\S*|\S+)')
_COMMA_NUMBER = re.compile(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?")
_SPACES, _ONE_COLUMN = " ", "\0"


def read_text(
    path: Path, decimal: str | None, missing: Sequence[float | str], remarks: Remarks
) -> Table:
    """Read a whole text file. Blank lines and comments are skipped; empty fields are gaps."""
    source = str(path)
    lines: list[str] = []
    numbers, comments = [], []
    blank_inside = previous_blank = 0
    for number, line in enumerate(re.split(r"\r*\n|\r", _decoded(path, remarks)), 1):
        if _COMMENT.match(line):
            if len(lines) < 50 and not line.startswith("@"):  # Grace's commands name no column.
                comments.append(line.lstrip('#%@/" \t'))
        elif line.strip():
            lines.append(_TRAILING_COMMENT.sub("", line) if "#" in line else line)
            numbers.append(number)
            blank_inside += previous_blank and len(lines) > 3
        previous_blank = not line.strip()
    if not lines:
        raise InputError(f"{source} holds no data. Check that it is the file you meant.")
    delimiter = _delimiter(lines, decimal, source)
    if delimiter == _ONE_COLUMN:
        decimal = decimal or ","
    rows = _split(lines, delimiter, source)
    if delimiter == _SPACES:
        _align_spaced(rows, lines, numbers, source)

    def header_candidates(comment: str) -> list[Row]:
        comment = re.sub(r"(?i)^(#?! *fields|columns? *:)\s*", "", comment)
        return [_wide_spaced(comment), *_split([comment], delimiter, source)]

    table = table_from_rows(
        source, rows, numbers, comments, header_candidates, decimal, missing, remarks
    )
    if blank_inside and len(table.names) == 1:
        remarks.warn(
            f"{source}: blank lines were skipped in {blank_inside} place(s). "
            "If they stand for missing values, write NaN there."
        )
    return table


def _decoded(path: Path, remarks: Remarks) -> str:
    raw = path.read_bytes()
    marked = [name for mark, name in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)]
    if not marked and raw[:400].count(0) > len(raw[:400]) // 4:
        marked = ["utf-16-le" if raw[1:400:2].count(0) > raw[:400:2].count(0) else "utf-16-be"]
    try:
        text = raw.decode(marked[0] if marked else "utf-8")
    except UnicodeDecodeError:
        from charset_normalizer import from_bytes

        # Lone accents among digits give a detector too little to go on; whole words do not.
        guess = from_bytes(raw).best() if re.search(rb"[\x80-\xff]{4}", raw) else None
        encoding = guess.encoding if guess else "cp1252"
        text = raw.decode(encoding, errors="replace")
        remarks.note(f"{path} is not UTF-8. Its names were read as {encoding}.")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if re.search(r"[\x00-\x08]", text):
        raise InputError(
            f"{path} is not a text file. Save it as CSV, xlsx, netCDF, npy or npz, uncompressed."
        )
    return text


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
        return _SPACES if mixed or aligned else "\t"
    if not usual(","):
        return _SPACES
    fields = [_split([line], _SPACES, source)[0] for line in sample]
    with_commas = [field for row in fields for field in row if "," in field]
    if not _nearly_all([bool(_COMMA_NUMBER.fullmatch(field)) for field in with_commas]):
        return ","
    if len(fields[-1]) > 1:
        return _SPACES
    if decimal:
        return _ONE_COLUMN if decimal == "," else ","
    return _one_column_or_two(lines, source)


def _nearly_all(flags: list[bool]) -> bool:
    return sum(flags) >= 0.98 * len(flags)


def _one_column_or_two(lines: list[str], source: str) -> str:
    """Decide whether lines like `1,5` are one number or two."""
    numbers = [line.strip() for line in lines[:1000] if _COMMA_NUMBER.fullmatch(line.strip())]
    first = next(i for i, line in enumerate(lines) if _COMMA_NUMBER.fullmatch(line.strip()))
    if any(re.search(r"^-0,|,0\d", number) for number in numbers):
        return _ONE_COLUMN
    if first:
        return "," if "," in lines[first - 1] else _ONE_COLUMN
    if len({number.split(",")[0] for number in numbers}) == len(numbers):
        return ","  # The first field never repeats: it counts time.
    raise InputError(
        f"{source} is ambiguous: {numbers[0]!r} may be one number or two. "
        "Give --decimal , for one column, or --decimal . for two."
    )


def _split(lines: list[str], delimiter: str, source: str) -> list[Row]:
    if delimiter == _ONE_COLUMN:
        return [[line] for line in lines]
    if delimiter == _SPACES:
        return [
            [quoted or bare for quoted, bare in _SPACED_FIELD.findall(line)]
            if '"' in line or ":" in line
            else line.split()
            for line in lines
        ]
    try:
        # Line by line, so that a stray quote cannot swallow the rows below it.
        return [
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if '"' in line
            else line.split(delimiter)
            for line in lines
        ]
    except csv.Error as error:
        raise InputError(f"{source} cannot be read as CSV ({error}). Save it again.") from None


def _wide_spaced(line: str) -> Row:
    """Split a header whose names hold single spaces, as in `Age (yr)  Ca (ppb)`."""
    return re.split(r"\s{2,}|\t|\s(?![(\[])" if "  " not in line else r"\s{2,}|\t", line.strip())


def _align_spaced(rows: list[Row], lines: list[str], numbers: list[int], source: str) -> None:
    """Repair headers with spaces in their names, and refuse short rows of data."""
    width = Counter(map(len, spread_sample(rows))).most_common(1)[0][0]
    in_data = False
    for index, row in enumerate(rows):
        if len(row) == width:
            in_data = in_data or cells.is_value(row[-1]) or cells.is_value(row[0])
        elif not in_data:
            names = [lines[index].strip()] if width == 1 else _wide_spaced(lines[index])
            rows[index] = names if len(names) == width else [lines[index]]
        elif len(row) < width and cells.is_value(row[0]):
            raise InputError(
                f"{source}, line {numbers[index]} has {len(row)} of {width} fields, and spaces do "
                "not show which are missing. Write NaN for a missing value."
            )
