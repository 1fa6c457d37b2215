"""Files that appear whole or not at all."""

import glob
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

_ABANDONED = 3600  # seconds without a write


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """A temporary name to write to, which becomes `path` once the data are on disk.

    Each writer has its own, as a job that outlives its run may meet its resubmission.
    """
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    for remains in path.parent.glob(f".{glob.escape(path.name)}.*partial"):
        with suppress(OSError):
            if remains.stat().st_mtime < time.time() - _ABANDONED:
                remains.unlink()
    partial = path.with_name(f".{path.name}.{uuid4().hex[:8]}.partial")
    try:
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def as_utf8(text: str) -> str:
    """With escapes for the bytes of a file's name that are not UTF-8."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


def write_text(text: str, path: str | Path) -> None:
    """Write UTF-8 text, whole or not at all."""
    with atomic_path(path) as partial:
        partial.write_text(as_utf8(text), encoding="utf-8", newline="")
