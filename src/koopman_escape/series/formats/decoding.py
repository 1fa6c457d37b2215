"""From the bytes of a text file to blocks of whole lines."""

import codecs
import re
from collections.abc import Iterator
from functools import partial
from typing import IO

from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.limits import MAX_LINE_LENGTH, check_limit
from koopman_escape.series.reading import Reading
from koopman_escape.series.wording import InputCause

FORMATS = "text, xlsx, xls, Parquet, netCDF, HDF5, MATLAB, ABF, npy or npz"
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
# XML, HTML and JSON. A header such as <x>,<y> closes no tag.
_MARKUP = re.compile(r'(?is)\s*(<[?!]|<[a-z].{0,2000}?(</[a-z]|/>|=")|[{\[]\s*["{\[])')
FIRST_BLOCK, BLOCK = 2**16, 2**19  # bytes; the first is read line by line

GUESSED_ENCODING = InputCause(
    "guessed_encoding",
    "{source} is not UTF-8, and is read as {encoding}: {sample!r}. If that is garbled, give "
    "{option:encoding}.",
)


def text_blocks(source: str, file: IO[bytes], options: Reading, remarks: Remarks) -> Iterator[str]:
    """Lines that each end in \\n; and last what follows the final line break, perhaps nothing."""
    decoder = codecs.getincrementaldecoder(_encoding(source, file, options, remarks))("replace")
    rest, first = "", True
    for raw in _blocks(file):
        text = rest + decoder.decode(raw).replace("\ufeff", "")
        if first and _MARKUP.match(text):
            raise _no_table(source, "it is XML, HTML or JSON")
        # A final \r may be half of a line break.
        end = 1 + max(text.rfind("\n"), text.rstrip("\r").rfind("\r"))
        lines, rest, first = text[:end], text[end:], False
        if len(rest) > MAX_LINE_LENGTH:
            _checked(source, rest[:100])
            check_limit(source, len(rest), MAX_LINE_LENGTH, "characters in a line", _ONE_A_LINE)
        yield _checked(source, lines)
    text = _checked(source, (rest + decoder.decode(b"", True)).rstrip("\x1a\0"))
    end = 1 + text.rfind("\n")
    yield from (text[:end], text[end:])


_ONE_A_LINE = "Write a line for each time."


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    yield file.read(FIRST_BLOCK)
    yield from iter(partial(file.read, BLOCK), b"")


def _checked(source: str, text: str) -> str:
    """With one kind of line break, unless it is no text."""
    if found := [text.index(chr(code)) for code in range(9) if chr(code) in text]:
        at = min(found)
        raise _no_table(source, f"it has a control character in {text[max(0, at - 12) : at + 1]!r}")
    if "\r" in text:
        text = text.replace("\r\n", "\n")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text


def _no_table(source: str, reason: str) -> InputError:
    return InputError(
        f"{source} holds no table in a format that can be read: {reason}. Save it as "
        f"{FORMATS}. Only text may be compressed, with gzip, bzip2, xz or zip."
    )


def _fault(file: IO[bytes], encoding: str) -> UnicodeError | None:
    try:
        for _ in codecs.iterdecode(_blocks(file), encoding):
            pass
    except UnicodeError as error:
        return error
    return None


def _encoding(source: str, file: IO[bytes], options: Reading, remarks: Remarks) -> str:
    top = next(_blocks(file))[:400]
    marked = [name for mark, name in _BYTE_ORDER_MARKS.items() if top.startswith(mark)]
    if options.encoding and not marked:
        if error := _fault(file, options.encoding):
            raise InputError(
                f"{source} is not in {options.encoding} ({error}). Correct {option('encoding')}."
            )
        return options.encoding
    if not marked and top.count(0) > len(top) // 4:
        marked = ["utf-16-le" if top[1::2].count(0) > top[::2].count(0) else "utf-16-be"]
    if not _fault(file, expected := marked[0] if marked else "utf-8"):
        return expected
    # Among so many digits a detector needs to be shown the words.
    raw = next(block for block in _blocks(file) if not block.isascii() or marked)
    foreign = b" ".join([word for word in re.split(rb"[\s,;|]", raw) if not word.isascii()][:2000])
    encoding = _spelling_the_options(foreign, options)
    tell = remarks.note
    if not encoding and re.search(rb"[\x80-\xff]{3}", foreign):
        from charset_normalizer import from_bytes

        guess = from_bytes(foreign, cp_isolation=_CODE_PAGES.split()).best()
        encoding, tell = guess.encoding if guess else None, remarks.warn
    encoding = encoding or "cp1252"
    sample = foreign.decode(encoding, errors="replace")[:40]
    tell(GUESSED_ENCODING(source=source, encoding=encoding, sample=sample))
    return encoding


def _spelling_the_options(foreign: bytes, options: Reading) -> str | None:
    """The code page in which the file has the names that the user asks for."""
    asked = [*options.columns, *options.log, *options.periodic, options.time, options.runs]
    words = [w for name in asked for w in str(name).casefold().split() if not w.isascii()]
    for page in _CODE_PAGES.split() if words else []:
        text = foreign.decode(page, errors="replace").casefold()
        if all(word in text for word in words):
            return page
    return None
