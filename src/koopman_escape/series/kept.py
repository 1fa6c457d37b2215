"""Keep a result tied to the data that it was made from."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from koopman_escape.errors import InputError
from koopman_escape.series.table import BLOCK_VALUES, Table
from koopman_escape.series.trajectories import Trajectory

_COPIED_VALUES = 4 * BLOCK_VALUES  # 32 MB


def with_kept_data(trajectories: list[Trajectory]) -> list[Trajectory]:
    """A small series is copied. A large one stays where it is, and is watched for changes."""
    readers = [
        _KeptColumns(t.table, t.columns + ([] if t.time_column is None else [t.time_column]))
        for t in trajectories
    ]
    if sum(reader.rows * len(reader.places) for reader in readers) <= _COPIED_VALUES:
        for reader in readers:
            reader.values, reader.read = reader.whole(), None
    return [
        replace(trajectory, table=replace(trajectory.table, read=reader))
        for trajectory, reader in zip(trajectories, readers, strict=True)
    ]


class _KeptColumns:
    """Reads as `Table.read` does. A pickle of it holds the values, and so needs no file."""

    def __init__(self, table: Table, columns: list[int]) -> None:
        self.source, self.rows = table.source, table.rows
        self.places = {column: place for place, column in enumerate(dict.fromkeys(columns))}
        self.read: Callable[[Sequence[int], int, int], np.ndarray] | None = table.read
        self.values = np.empty(0)
        self.choices: dict[tuple[int, ...], tuple[int, ...]] = {}
        self.checksums: dict[tuple[tuple[int, ...], int, int], int] = {}

    def __call__(self, columns: Sequence[int], start: int, stop: int) -> np.ndarray:
        if self.read is None:
            return self.values[[self.places[column] for column in columns], start:stop]
        values = self.read(columns, start, stop)
        asked = tuple(columns)
        block = self.choices.setdefault(asked, asked), start, stop  # one copy of a long choice
        # The sum of the bits sees any edit, and the sample a change of order.
        bits = np.ascontiguousarray(values, float).view(np.uint64)
        checksum = hash((int(bits.sum()), bits[:, ::97].tobytes()))
        if self.checksums.setdefault(block, checksum) != checksum:
            raise InputError(f"{self.source} has changed since it was analysed. Analyse it again.")
        return values

    def whole(self) -> np.ndarray:
        if self.read is None:
            return self.values
        return self.read(list(self.places), 0, self.rows)

    def __getstate__(self) -> dict[str, Any]:
        for block in list(self.checksums):
            self(*block)
        return vars(self) | {"values": self.whole(), "read": None, "checksums": {}}
