"""What each result was made from, by content, so that copies and new file times rerun nothing.

A finished job leaves a receipt in `<results>/receipts/`, with hashes of its code, plan and inputs.
"""

import hashlib
import json
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from koopman_escape.io.atomic import write_text
from koopman_escape.study.staleness import is_stale

_INSIDE = "<results>/"


@dataclass(frozen=True)
class _Receipt:
    code: str
    plan: str
    outputs: list[str]
    files: dict[str, list[Any]] = field(default_factory=dict)
    """Size, time and hash of each input and netCDF output. A new size or time asks for a hash."""


class Receipts:
    """Those of one results folder. A job goes by its first output."""

    def __init__(self, results: str) -> None:
        self._results = Path(results)
        self._hash = cache(_hash)

    def is_outdated(self, output: str, code: Iterable[str], plan: Mapping[str, Any]) -> bool:
        """Whether an output is damaged, or was made from other code, settings or inputs."""
        if receipt := _load(self._receipt_of(output)):
            same = (receipt.code, receipt.plan) == (_code_hash(tuple(code)), _plan_hash(plan))
            return not same or self._present_files(receipt) is None
        if not os.path.exists(output):
            return False
        # Older results have only their stored settings and their time to show.
        made = os.path.getmtime(output)
        return any(os.path.getmtime(file) > made for file in code) or is_stale(output, dict(plan))

    def blank(
        self,
        outputs: Iterable[str],
        inputs: Iterable[str],
        code: Iterable[str],
        plan: Mapping[str, Any],
    ) -> dict[str, Any]:
        """What `job` needs to leave a receipt."""
        names = list(map(self._name, outputs))
        receipt = _Receipt(_code_hash(tuple(code)), _plan_hash(plan), names)
        return {
            "path": str(self._receipt_of(self._path(names[0]))),
            "receipt": asdict(receipt),
            "inputs": {self._name(path): str(path) for path in inputs},
            "outputs": {name: str(self._path(name)) for name in names if name.endswith(".nc")},
        }

    def restore_order(
        self, scripts: Iterable[Path], benchmarks: Iterable[Path], clock: Path
    ) -> None:
        """Make results newer than the scripts and than unchanged inputs, and `clock` the newest.

        A copy gives files new times in any order, which a workflow manager would take for edits.
        It counts a job's benchmark among its results.
        """
        paths = (self._results / "receipts").rglob("*.json")
        receipts = {path: receipt for path in paths if (receipt := _load(path))}
        makers = {name: path for path, receipt in receipts.items() for name in receipt.outputs}
        edited, now = max(map(_time, scripts), default=0), _tick(clock)

        @cache
        def settle(path: Path) -> int:
            receipt = receipts[path]
            for name in (inputs := receipt.files.keys() - set(receipt.outputs)) & makers.keys():
                settle(makers[name])
            outputs = [file for file in map(self._path, receipt.outputs) if file.exists()]
            with suppress(OSError):  # the folder may be somebody else's
                if files := self._present_files(receipt):
                    earliest = max([edited + 1, *(files[name][1] for name in inputs)])
                    for output in outputs:
                        if not earliest <= _time(output) <= now:
                            os.utime(output)
                    if (files := self._present_files(receipt)) and files != receipt.files:
                        write_text(json.dumps(asdict(receipt) | {"files": files}), path)
            return max(map(_time, outputs), default=0)

        newest = max(map(settle, receipts), default=0)
        for benchmark in benchmarks:
            with suppress(OSError):
                if _time(benchmark) < newest:
                    os.utime(benchmark)
        patience = time.monotonic() + 3
        while _tick(clock) <= newest + 1000 and time.monotonic() < patience:
            time.sleep(0.01)  # some disks count whole seconds

    def _present_files(self, receipt: _Receipt) -> dict[str, list[Any]] | None:
        """With their times of now; None if one has other contents. A deleted one has not."""
        found = dict(receipt.files)
        for name, (size, modified, digest) in receipt.files.items():
            with suppress(FileNotFoundError):
                status = (path := self._path(name)).stat()
                seen = status.st_size, status.st_mtime_ns
                if seen != (size, modified) and self._hash(path) != digest:
                    return None
                found[name] = [*seen, digest]
        return found

    def _name(self, path: str) -> str:
        inside = Path(path).is_relative_to(self._results)
        return _INSIDE + Path(path).relative_to(self._results).as_posix() if inside else str(path)

    def _path(self, name: str) -> Path:
        inside = name.startswith(_INSIDE)
        return self._results / name.removeprefix(_INSIDE) if inside else Path(name)

    def _receipt_of(self, output: str | Path) -> Path:
        return self._results / "receipts" / f"{Path(output).relative_to(self._results)}.json"


@contextmanager
def receipted(blank: Mapping[str, Any]) -> Iterator[None]:
    """Leave the receipt of `Receipts.blank` if the work succeeds."""
    Path(blank["path"]).unlink(missing_ok=True)
    files = {name: _state(path) for name, path in blank["inputs"].items()}
    yield
    files |= {name: _state(path) for name, path in blank["outputs"].items()}
    write_text(json.dumps(blank["receipt"] | {"files": files}), blank["path"])


def _state(path: str) -> list[Any]:
    status = os.stat(path)
    return [status.st_size, status.st_mtime_ns, _hash(path)]


def _load(path: Path) -> _Receipt | None:
    with suppress(OSError, ValueError, TypeError):
        return _Receipt(**json.loads(path.read_bytes()))
    return None


def _hash(path: str | Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def _code_hash(files: tuple[str, ...]) -> str:
    """The same wherever the files lie, and with either kind of line end."""
    texts = sorted(Path(file).read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(b"\0".join(texts)).hexdigest()


def _plan_hash(plan: Mapping[str, Any]) -> str:
    """Without the folder's name, and without the last digits, in which machines differ."""
    text = json.dumps({key: plan[key] for key in plan if key != "results"}, default=str)
    rounded = json.loads(text, parse_float=lambda number: f"{float(number):.12g}")
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()


def _time(path: Path) -> int:
    return path.stat().st_mtime_ns


def _tick(clock: Path) -> int:
    """The disk's own time. New contents keep a checksum from declaring the file unchanged."""
    clock.write_text(f"{time.time_ns()}\n")
    return _time(clock)
