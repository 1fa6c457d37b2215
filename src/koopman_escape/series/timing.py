"""Choose the frames of each table, from its times and the user's window and step."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series import sampling, uneven
from koopman_escape.series.clock import blank_fills
from koopman_escape.series.reading import Reading
from koopman_escape.series.roles import Roles
from koopman_escape.series.sampling import Sampling, UnevenRows, Window
from koopman_escape.series.table import BLOCK_VALUES, Table, cells_of
from koopman_escape.series.wording import InputCause

_MAX_FRAMES_PER_ROW = 1000

Placed = tuple[Sampling | None, int | None]  # and the column of times, if it still gives them

EMPTY_FRAMES = InputCause(
    "step_below_spacing",
    "Rows are often more than {step:g} apart, which leaves frames empty. If one state is sampled "
    "more sparsely, that biases the result. Without {option:dt}, uneven rows are read by a rule "
    "that is free of this bias.",
)
REPLACED_STEP = InputCause(
    "replaced_step",
    "{option:dt} replaces the step {own:g} of {name!r} by {step:g}. To resample instead, name the "
    "column with {option:time}.",
)
INCOMPLETE_ROWS = InputCause(
    "incomplete_rows",
    "{source}: {count} of {rows} rows lack a variable, and are left out. {option:columns} chooses "
    "the variables.",
)


def place_rows(chosen: Sequence[Roles], options: Reading, remarks: Remarks) -> list[Placed]:
    """The frames of each table; None where it has fewer than two rows in the window."""
    try:
        placed = [_even(roles.table, roles.time, options, remarks) for roles in chosen]
    except UnevenRows:
        placed = _held(chosen, options, remarks)
    for roles, (grid, _) in zip(chosen, placed, strict=True):
        if grid and not 0 < grid.frames <= max(10**6, _MAX_FRAMES_PER_ROW * roles.table.rows):
            raise InputError(
                f"At a step of {abs(grid.step):g}, {roles.table.source} is almost all gaps. Check "
                f"its times and {option('dt')}, or cut it with {option('between')}."
            )
    return placed


def _even(table: Table, time: int | None, options: Reading, remarks: Remarks) -> Placed:
    window = _window(table, time, options, remarks)
    if time is None:
        return sampling.counted_sampling(table, options.dt or 1.0, window), None
    if not options.dt:
        return sampling.timed_sampling(table, time, window, remarks), time
    if options.time is None:
        return _rescaled(table, time, options.dt, window, remarks)
    grid = sampling.nearest_sampling(table, time, options.dt, window, remarks)
    remarks.note(f"Each frame is the row nearest to a multiple of {options.dt:g} in time.")
    if grid and len(grid.lengths) > max(10, grid.lengths.sum() / 20):
        remarks.warn(EMPTY_FRAMES(step=options.dt))
    return grid, time


def _rescaled(table: Table, time: int, dt: float, window: Window, remarks: Remarks) -> Placed:
    """With `dt` and a time column that the user did not name, the column only shows the gaps."""
    grid = sampling.timed_sampling(table, time, (-np.inf, np.inf), remarks)
    if grid is None or np.isclose(abs(grid.step), dt, rtol=1e-4, atol=0):
        return sampling.timed_sampling(table, time, window, remarks), time
    remarks.warn(REPLACED_STEP(name=table.names[time], own=abs(grid.step), step=dt))
    scale = dt / abs(grid.step)
    grid = sampling.timed_sampling(table, time, (window[0] / scale, window[1] / scale), remarks)
    return grid and replace(grid, origin=grid.origin * scale, step=grid.step * scale), None


def _held(chosen: Sequence[Roles], options: Reading, remarks: Remarks) -> list[Placed]:
    """One uneven table puts all of them on one grid."""
    found = [_measurements(roles, options, remarks) for roles in chosen]
    records = [record for record in found if record]
    if not records:
        return [(None, None)] * len(chosen)
    step = options.dt or uneven.grid_step(records)
    grids = [uneven.held_sampling(record, step) if record else None for record in found]
    for roles, record, grid in zip(chosen, found, grids, strict=True):
        if record and grid:
            passed, table = len(record.rows) - grid.used_rows, roles.table
            table.ledger.leave_out(passed, sampling.BETWEEN_FRAMES, table.source, stated=True)
    intervals = np.concatenate([record.intervals for record in records])
    gaps = np.concatenate([record.gaps for record in records])
    rows = sum(len(record.rows) for record in records)
    used = sum(len(grid.lengths) for grid in grids if grid)
    remarks.note(
        f"The rows are uneven, {intervals.min():.3g} to {intervals[~gaps].max():.3g} apart. Each "
        f"frame of an even grid of step {step:.4g} holds the nearest row, which uses {used} of "
        f"{rows} rows and weights each by the time that it covers. Stays shorter than the local "
        "spacing cannot be seen."
    )
    if gaps.any():
        remarks.note(
            f"{gaps.sum()} interval(s) of up to {intervals[gaps].max():.3g} are over "
            f"{uneven.GAP_FACTOR} times the widest spacing nearby, and stay gaps."
        )
    return [(grid, roles.time) for grid, roles in zip(grids, chosen, strict=True)]


def _measurements(roles: Roles, options: Reading, remarks: Remarks) -> uneven.Measurements | None:
    """The rows that have every variable. In a core, each proxy may have depths of its own."""
    table, time = roles.table, roles.time
    if time is None:
        raise InputError(f"{table.source} has no times, but other data do. Analyse them apart.")
    blocks = list(
        sampling.ordered_times(table, time, _window(table, time, options, remarks), remarks)
    )
    if not blocks:
        return None
    rows, first = np.unique(np.concatenate([rows for rows, _ in blocks]), return_index=True)
    times = np.concatenate([times for _, times in blocks])[first]
    cells = cells_of(table.fields)
    complete = np.ones(len(rows), bool)
    if columns := [column for column in roles.columns if column not in cells]:
        span = max(1, BLOCK_VALUES // len(columns))
        for start in range(0, len(rows), span):
            values = table.gather(columns, rows[start : start + span])
            blank_fills(values, [] if columns[0] in table.labels else options.missing)
            complete[start : start + span] = np.isfinite(values).all(axis=0)
    if count := int(np.sum(~complete)):
        table.ledger.leave_out(count, "lacking a variable", table.source, stated=True)
        tell = remarks.note if complete.mean() > 0.5 else remarks.warn
        tell(INCOMPLETE_ROWS(source=table.source, count=count, rows=len(rows)))
    return uneven.Measurements(rows[complete], times[complete]) if complete.sum() > 1 else None


def _window(table: Table, time: int | None, options: Reading, remarks: Remarks) -> Window:
    if options.between is None:
        return -np.inf, np.inf
    calendar = None if time is None else table.calendars.get(time)
    ends, dated = [], False
    for end in options.between:
        try:
            if calendar and re.match(r"\d{4,}-\d\d", str(end)):
                ends.append(calendar.time(f"{end}-01" if len(str(end)) == 7 else str(end)))
                dated = True
            else:
                ends.append(float(end))
        except (ValueError, TypeError, OverflowError):
            ends.append(np.nan)
        if np.isnan(ends[-1]):
            form = "a date such as 2024-12-31" if calendar else "a number"
            raise InputError(f"{option('between')} cannot use {end!r}. Give {form}.")
    low, high = min(ends), max(ends)
    if calendar and not dated:
        # The count from 1970 is ours where the file has plain dates, so numbers mean years.
        if time not in table.units and all(end in range(1, 3000) for end in ends):
            low = calendar.time(f"{low:04.0f}-01-01")
            high = calendar.time(f"{high + 1:04.0f}-01-01") - 1e-6
            remarks.note(f"The window is the years {min(ends):g} to {max(ends):g}, both included.")
        elif calendar.date(low) and calendar.date(high):
            remarks.note(
                f"The window counts {calendar.unit} since {calendar.origin}: it runs from "
                f"{calendar.date(low)} to {calendar.date(high)}."
            )
    return low, high
