"""Unpack gzip, bzip2, xz and zip: all of the file or none of it."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

from koopman_escape.errors import InputError
from koopman_escape.series.limits import check_expansion
from koopman_escape.series.wording import listed

_BLOCK = 2**20


@contextmanager
def unpacked_file(path: Path) -> Iterator[IO[bytes]]:
    """The file itself, or a temporary one with what it expands to."""
    with path.open("rb") as file:
        blocks = _expansion(path, file)
        if blocks is None:
            yield file
            return
        packed = path.stat().st_size
        with SpooledTemporaryFile(16 * _BLOCK) as copy:
            for block in _refusing_damage(path, blocks):
                check_expansion(path, packed, copy.tell() + len(block))
                try:
                    copy.write(block)
                except OSError as error:
                    raise InputError(
                        f"{path} cannot be unpacked ({error}). Set TMPDIR to a folder with room."
                    ) from None
            copy.seek(0)
            yield copy


def _expansion(path: Path, file: IO[bytes]) -> Iterator[bytes] | None:
    magic = file.read(10)
    file.seek(0)
    if magic.startswith(b"PK\x03\x04"):
        return _only_member(path, file)
    if magic.startswith(b"\x1f\x8b"):
        return iter(partial(gzip.GzipFile(fileobj=file).read, _BLOCK), b"")
    if re.match(rb"BZh\d(1AY|\x17rE)", magic):
        return _streams(file, bz2.BZ2Decompressor)
    if magic.startswith(b"\xfd7zXZ"):
        return _streams(file, partial(lzma.LZMADecompressor, lzma.FORMAT_XZ))
    return None


def _refusing_damage(path: Path, blocks: Iterator[bytes]) -> Iterator[bytes]:
    try:
        yield from blocks
    except (OSError, EOFError, BadZipFile, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"{path} is damaged ({error}). Copy or compress it again.") from None


def _only_member(path: Path, file: IO[bytes]) -> Iterator[bytes]:
    with ZipFile(file) as archive:
        names = [n for n in archive.namelist() if not re.search(r"/$|(^|/)\.|^__MACOSX", n)]
        if len(names) != 1:
            raise InputError(
                f"{path} is an archive of {listed(names) or 'nothing'}. Unpack it and give the "
                "data files; if it is a spreadsheet, save it as xlsx."
            )
        with archive.open(names[0]) as member:
            yield from iter(partial(member.read, _BLOCK), b"")


def _streams(file: IO[bytes], start: Callable[[], Any]) -> Iterator[bytes]:
    """Streams end to end, with any zeros between them.

    Python's own readers stop without a word at padding, or at a damaged stream after the first.
    """
    data = b""
    while data or (data := file.read(_BLOCK)):
        if not (data := data.lstrip(b"\0")):
            continue
        stream = start()
        while not stream.eof:
            if stream.needs_input and not data and not (data := file.read(_BLOCK)):
                raise EOFError("it ends in the middle of its data")
            yield stream.decompress(data, _BLOCK)
            data = b""
        data = stream.unused_data
