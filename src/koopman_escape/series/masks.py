"""Leave out the cells of a field that hold no series: land, ice or cloud."""

from dataclasses import replace

import numpy as np

from koopman_escape.errors import Remarks
from koopman_escape.series.table import BLOCK_VALUES, Field
from koopman_escape.series.trajectories import Trajectory
from koopman_escape.series.wording import InputCause

_LOST_FRAMES = 0.05  # the share of frames worth losing to keep cells with holes

HOLED_CELLS = InputCause(
    "cells_with_holes",
    "{count} of {cells} cells of {name!r} are missing at some times, and are left out so that "
    "those times need not be. Fill them to include them.",
)


def fields_of(trajectory: Trajectory) -> list[Field]:
    """The table's fields as far as they are analysed, with positions among the variables."""
    position = np.full(len(trajectory.table.names), -1)
    position[trajectory.columns] = np.arange(len(trajectory.columns))
    found = []
    for field in trajectory.table.fields:
        used = position[field.columns] >= 0
        if used.sum() > 1:
            cells, columns = field.cells[used], position[field.columns[used]]
            found.append(replace(field, cells=cells, columns=columns))
    return found


def without_masked_cells(trajectories: list[Trajectory], remarks: Remarks) -> list[Trajectory]:
    """One missing cell makes a gap of its frame, so cells that are often missing have to go."""
    fields = fields_of(trajectories[0])
    if not fields:
        return trajectories
    count = len(trajectories[0].columns)
    present, frames = np.zeros(count, np.int64), np.zeros(len(fields), np.int64)
    low, high = np.full(count, np.inf), np.full(count, -np.inf)
    span = max(1, BLOCK_VALUES // count)
    for trajectory in trajectories:
        for start in range(0, trajectory.frames, span):
            values = trajectory.stored(start, min(start + span, trajectory.frames))
            finite = np.isfinite(values)
            present += finite.sum(axis=1)
            frames += [finite[field.columns].any(axis=0).sum() for field in fields]
            low = np.fmin(low, np.fmin.reduce(values, axis=1))
            high = np.fmax(high, np.fmax.reduce(values, axis=1))
    kept = np.ones(count, bool)
    for field, seen in zip(fields, frames.tolist(), strict=True):
        varies = high[field.columns] > low[field.columns]
        holed = varies & _too_holed(np.where(varies, seen - present[field.columns], 0), seen)
        if not (varies & ~holed).any():  # Left for the refusal that names the cause.
            continue
        kept[field.columns] = varies & ~holed
        if not varies.all():
            remarks.note(
                f"{np.sum(~varies)} of {len(varies)} cells of {field.name!r} are masked or "
                "constant throughout, and are left out."
            )
        if holed.any():
            remarks.warn(HOLED_CELLS(count=int(holed.sum()), cells=len(holed), name=field.name))
    position = np.cumsum(kept) - 1
    return [
        replace(
            trajectory,
            columns=np.array(trajectory.columns)[kept].tolist(),
            logarithms=[int(position[i]) for i in trajectory.logarithms if kept[i]],
        )
        for trajectory in trajectories
    ]


def _too_holed(holes: np.ndarray, frames: int) -> np.ndarray:
    """Keep the most complete cells, for as long as their holes together cost few frames.

    Cells with equally many holes are counted once if they are the majority: they share an outage.
    """
    counts, cells = np.unique(holes, return_counts=True)
    cost = np.cumsum(counts * np.where(2 * cells > len(holes), 1, cells))
    return holes > counts[cost <= _LOST_FRAMES * frames].max(initial=0)
