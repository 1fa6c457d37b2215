"""Check the header of a classic netCDF file before the library does, which trusts its counts."""

from collections.abc import Iterator
from os import SEEK_CUR
from pathlib import Path

from koopman_escape.errors import InputError

_TYPE_BYTES = dict(enumerate([1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8], 1))
_MAX_NAME, _MAX_RANK = 256, 1024  # the sizes of the library's buffers


def header_size(path: Path) -> int:
    """Walk through the lists of dimensions, attributes and variables, as the format has them."""
    size = path.stat().st_size
    damaged = InputError(f"{path} has a damaged or cut netCDF header. Copy or download it again.")
    with path.open("rb") as file:
        version = file.read(4)[3]
        wide = 8 if version == 5 else 4

        def number(width: int = wide, most: int = size) -> int:
            stored = file.read(width)
            if len(stored) < width or int.from_bytes(stored) > most:
                raise damaged
            return int.from_bytes(stored)

        def skip(count: int) -> None:
            file.seek(count + -count % 4, SEEK_CUR)

        def type_bytes() -> int:
            if (code := number(4)) not in _TYPE_BYTES:
                raise damaged
            return _TYPE_BYTES[code]

        def named_entries() -> Iterator[None]:
            skip(4)  # the list's tag
            for _ in range(number()):
                skip(number(most=_MAX_NAME))
                yield

        def skip_attributes() -> None:
            for _ in named_entries():
                skip(type_bytes() * number())

        skip(wide)  # the number of records
        for _ in named_entries():
            skip(wide)
        skip_attributes()
        for _ in named_entries():
            skip(wide * number(most=_MAX_RANK))
            skip_attributes()
            type_bytes()
            skip(wide + (4 if version == 1 else 8))  # its size and its place
        return file.tell()
