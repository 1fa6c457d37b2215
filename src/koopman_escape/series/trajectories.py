"""A user's data as evenly sampled trajectories that run forward in time."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from koopman_escape.errors import InputError
from koopman_escape.series.clock import blank_fills
from koopman_escape.series.sampling import Sampling
from koopman_escape.series.table import Calendar, Table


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
        if self.reverse:
            start, stop = self.frames - stop, self.frames - start
        if len(self.sampling.lengths) == 1:
            first = int(self.sampling.first_rows[0])
            values = self.table.read(self.columns, first + start, first + stop)
        else:
            rows = self.sampling.rows(np.arange(start, stop))
            values = np.full((len(self.columns), stop - start), np.nan)
            values[:, rows >= 0] = self.table.gather(self.columns, rows[rows >= 0])
        self._clean(values, start)
        return np.ascontiguousarray(values[:, ::-1]) if self.reverse else values

    def times(self, frames: np.ndarray) -> np.ndarray:
        """The data's own times at these frames; inside a gap, those of the even grid."""
        frames = self.frames - 1 - frames if self.reverse else frames
        times = self.sampling.origin + self.sampling.step * frames
        if self.time_column is not None:
            rows = self.sampling.rows(frames)
            present = np.flatnonzero(rows >= 0)
            present = present[np.argsort(rows[present], kind="stable")]
            times[present] = self.table.gather([self.time_column], rows[present])[0]
        return times

    def _clean(self, values: np.ndarray, start: int) -> None:
        if self.label_codes is not None:
            named = np.isfinite(values)
            values[named] = self.label_codes[values[named].astype(int)]
        else:
            blank_fills(values, self.missing)
        for position in self.logarithms:
            if (bad := values[position] <= 0).any():
                at = int(np.argmax(bad))
                row = int(self.sampling.rows(np.array([start + at]))[0])
                raise InputError(
                    f"{self.table.place(row)}: {self.table.names[self.columns[position]]!r} is "
                    f"{values[position, at]:g}, which has no logarithm. Drop --log, or declare "
                    "the value a gap with --missing."
                )
            values[position] = np.log(values[position])
        complete = np.isfinite(values).all(axis=0)
        if not complete.all():
            values[:, ~complete] = np.nan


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

    @property
    def frames(self) -> int:
        return sum(trajectory.frames for trajectory in self.trajectories)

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
