"""From the bytes of a text file, compressed or not, to its lines."""

import bz2
import codecs
import gzip
import lzma
import re
from collections.abc import Iterator
from pathlib import Path
from zipfile import ZipFile

from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.reading import Reading
from koopman_escape.series.table import listed

FORMATS = "text, xlsx, xls, Parquet, netCDF, HDF5, MATLAB, npy or npz"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    "cp1252 cp1251 cp1250 cp1253 cp1254 cp1255 cp1256 cp1257 cp874 koi8_r cp866 cp850 mac_roman "
    "iso8859_2 cp932 euc_jp gb18030 big5 cp949"
)
_OPEN_QUOTE = re.compile(r'(^|[,;\t|])\s*"([^"]|"")*$')
_STARTS_A_ROW = re.compile(r'\s*"?[-+]?[\d.][\d.:/ eET+-]*"?([,;\t|])')
_MAX_LINES_IN_QUOTES = 100


def text_lines(path: Path, options: Reading, remarks: Remarks) -> list[tuple[int, str]]:
    """Lines and their numbers. The last is empty if the file ends with a line break."""
    raw = _unpacked(path)
    text = _decoded(raw, path, options, remarks).replace("\ufeff", "").rstrip("\x1a\0")
    if re.search(r"[\x00-\x08]", text) or re.match(r'\s*(<[?!a-z]|[{\[]\s*["{\[])', text):
        raise InputError(
            f"{path} holds no table in a format that can be read. Save it as {FORMATS}. "
            "Only text may be compressed, with gzip, bzip2, xz or zip."
        )
    lines = re.split(r"\r*\n|\r", text)
    return list(_joined_inside_quotes(lines) if '"' in text else enumerate(lines, 1))


def _unpacked(path: Path) -> bytes:
    raw = path.read_bytes()
    if raw.startswith(b"PK\x03\x04"):
        with ZipFile(path) as archive:
            names = [n for n in archive.namelist() if not re.search(r"/$|(^|/)\.|^__MACOSX", n)]
            if len(names) != 1:
                raise InputError(
                    f"{path} is an archive of {listed(names) or 'nothing'}. Unpack it and give the "
                    "data files; if it is a spreadsheet, save it as xlsx."
                )
            return archive.read(names[0])
    if raw.startswith(b"\x1f\x8b"):
        return gzip.decompress(raw)
    if re.match(rb"BZh\d1AY", raw):
        return bz2.decompress(raw)
    return lzma.decompress(raw) if raw.startswith(b"\xfd7zXZ") else raw


def _decoded(raw: bytes, path: Path, options: Reading, remarks: Remarks) -> str:
    marked = [name for mark, name in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)]
    if options.encoding and not marked:
        try:
            return raw.decode(options.encoding)
        except UnicodeError as error:
            raise InputError(
                f"{path} is not in {options.encoding} ({error}). Correct {option('encoding')}."
            ) from None
    if not marked and raw[:400].count(0) > len(raw[:400]) // 4:
        marked = ["utf-16-le" if raw[1:400:2].count(0) > raw[:400:2].count(0) else "utf-16-be"]
    try:
        return raw.decode(marked[0] if marked else "utf-8")
    except UnicodeDecodeError:
        pass
    # Among so many digits a detector needs to be shown the words.
    foreign = b" ".join(re.findall(rb"[^\s,;|]*[\x80-\xff][^\s,;|]*", raw[:1_000_000])[:2000])
    encoding = _spelling_the_options(foreign, options)
    tell = remarks.note
    if not encoding and re.search(rb"[\x80-\xff]{3}", foreign):
        from charset_normalizer import from_bytes

        guess = from_bytes(foreign, cp_isolation=_CODE_PAGES.split()).best()
        encoding, tell = guess.encoding if guess else None, remarks.warn
    encoding = encoding or "cp1252"
    shown = foreign.decode(encoding, errors="replace")[:40]
    if b"\0" not in raw:
        tell(
            f"{path} is not UTF-8, and is read as {encoding}: {shown!r}. If that is garbled, give "
            f"{option('encoding')}."
        )
    return raw.decode(encoding, errors="replace")


def _spelling_the_options(foreign: bytes, options: Reading) -> str | None:
    """The code page in which the file has the names that the user asks for."""
    asked = [*options.columns, *options.log, *options.periodic, options.time, options.runs]
    words = [w for name in asked for w in str(name).casefold().split() if not w.isascii()]
    for page in _CODE_PAGES.split() if words else []:
        text = foreign.decode(page, errors="replace").casefold()
        if all(word in text for word in words):
            return page
    return None


def _joined_inside_quotes(lines: list[str]) -> Iterator[tuple[int, str]]:
    start = 0
    while start < len(lines):
        stop = start + 1
        line = lines[start]
        if (
            line.count('"') % 2
            and _OPEN_QUOTE.search(line)
            and not line.startswith(("#", "@", "%"))
        ):
            stop = _end_of_quote(lines, start)
        yield start + 1, " ".join(lines[start:stop])
        start = stop


def _end_of_quote(lines: list[str], start: int) -> int:
    """A stray quote or a ditto mark must not swallow the rows of data below it."""
    for index in range(start + 1, min(start + _MAX_LINES_IN_QUOTES, len(lines))):
        row = _STARTS_A_ROW.match(lines[index])
        if row and lines[index].split('"')[0].count(row[1]) >= max(1, lines[start].count(row[1])):
            break
        if lines[index].count('"') % 2:
            return index + 1
    return start + 1
