"""A user's data as evenly sampled trajectories that run forward in time."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from koopman_escape.errors import InputError, option
from koopman_escape.series.calendars import Calendar
from koopman_escape.series.clock import blank_fills
from koopman_escape.series.sampling import Sampling
from koopman_escape.series.table import Field, Table, cells_of


@dataclass(frozen=True)
class Trajectory:
    """Chosen columns of a table, frame by frame. A frame with a missing value is all NaN."""

    table: Table
    columns: list[int]
    time_column: int | None
    sampling: Sampling
    reverse: bool
    logarithms: list[int]  # positions in `columns`
    missing: list[float | str]
    label_codes: np.ndarray | None = None  # from this table's labels to those of the whole series

    @property
    def frames(self) -> int:
        return self.sampling.frames

    def read(self, start: int, stop: int) -> np.ndarray:
        """Frames start to stop, of shape (variables, frames)."""
        values = self.stored(start, stop)
        for position in self.logarithms:
            if (bad := values[position] <= 0).any():
                at = int(np.argmax(bad))
                row = int(self.sampling.rows(self._in_file(np.array([start + at])))[0])
                raise InputError(
                    f"{self.table.place(row)}: {self.table.names[self.columns[position]]!r} is "
                    f"{values[position, at]:g}, which has no logarithm. Drop {option('log')}, or "
                    f"declare the value a gap with {option('missing')}."
                )
            values[position] = np.log(values[position])
        complete = np.isfinite(values).all(axis=0)
        if not complete.all():
            values[:, ~complete] = np.nan
        return values

    def stored(self, start: int, stop: int) -> np.ndarray:
        """Like `read`, but without logarithms, and with NaN only where a value is missing."""
        if self.reverse:
            start, stop = self.frames - stop, self.frames - start
        if self.sampling.is_unbroken:
            first = int(self.sampling.first_rows[0])
            values = self.table.read(self.columns, first + start, first + stop)
        else:
            rows = self.sampling.rows(np.arange(start, stop))
            values = np.full((len(self.columns), stop - start), np.nan)
            values[:, rows >= 0] = self.table.gather(self.columns, rows[rows >= 0])
        if self.label_codes is not None:
            named = np.isfinite(values)
            values[named] = self.label_codes[values[named].astype(int)]
        else:
            blank_fills(values, self.missing)
        return np.ascontiguousarray(values[:, ::-1]) if self.reverse else values

    def measured(self, start: int, stop: int) -> np.ndarray:
        """Whether each frame has a row of its own, and is neither absent nor a held repeat."""
        return self.sampling.measured(self._in_file(np.arange(start, stop)))

    def times(self, frames: np.ndarray) -> np.ndarray:
        """The data's own times at these frames; in a gap or between uneven rows, the grid's."""
        frames = self._in_file(frames)
        times = self.sampling.origin + self.sampling.step * frames
        if self.time_column is not None and self.sampling.held_at is None:
            rows = self.sampling.rows(frames)
            present = np.flatnonzero(rows >= 0)
            present = present[np.argsort(rows[present], kind="stable")]
            times[present] = self.table.gather([self.time_column], rows[present])[0]
        return times

    def _in_file(self, frames: np.ndarray) -> np.ndarray:
        return self.frames - 1 - frames if self.reverse else frames


@dataclass(frozen=True)
class Series:
    """Trajectories of the same variables at the same time step."""

    trajectories: list[Trajectory]
    names: list[str]
    periodic: list[int]  # positions in `names`
    labels: list[str] | None  # where the one variable is text
    dt: float
    time_name: str
    unit: str
    calendar: Calendar | None
    backward: bool
    chunk_size: int
    periods: dict[int, float] = field(default_factory=dict)  # as declared by the file
    fields: list[Field] = field(default_factory=list)  # their columns are positions in `names`

    @property
    def frames(self) -> int:
        return sum(trajectory.frames for trajectory in self.trajectories)

    @property
    def spacing(self) -> float:
        """Frames between measurements where these are sparse; 1 for even data."""
        return max(trajectory.sampling.spacing for trajectory in self.trajectories)

    @property
    def scalars(self) -> list[int]:
        """The positions in `names` that belong to no field."""
        cells = cells_of(self.fields)
        return [i for i in range(len(self.names)) if i not in cells]

    @property
    def files(self) -> list[Path]:
        return list(dict.fromkeys(t.table.file for t in self.trajectories if t.table.file))

    def calendar_of(self, index: int) -> Calendar:
        """Files may count their dates from different origins."""
        trajectory = self.trajectories[index]
        return trajectory.table.calendars.get(trajectory.time_column or 0, Calendar())

    def chunks(self, trajectory: Trajectory) -> Iterator[tuple[int, np.ndarray]]:
        """The first frame of each chunk, and its values of shape (variables, frames)."""
        for start in range(0, trajectory.frames, self.chunk_size):
            yield start, trajectory.read(start, min(start + self.chunk_size, trajectory.frames))
