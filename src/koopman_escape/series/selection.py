"""Apply a user's options to tables: which columns, which times, in which direction."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from koopman_escape.errors import InputError, Remarks
from koopman_escape.series import sampling
from koopman_escape.series.clock import with_clock
from koopman_escape.series.reading import Reading
from koopman_escape.series.sources import open_tables
from koopman_escape.series.table import BLOCK_VALUES, Table
from koopman_escape.series.trajectories import Series, Trajectory

_TIME = re.compile(r"(?i)(time|date|datetime|timestamp|years?|yr|age|k?a)\b.*|(time|age|year)_.*")
_SHORT_TIME = re.compile(r"(?i)(t|k?a)([_ ]*[(\[_].*)?")  # also temperature, or any variable
_AGE = re.compile(r"(?i)(^|[^a-z])(age|bp|b2k)([^a-z]|$)|before present")
_MAX_FRAMES_PER_ROW = 1000


def open_series(data: Any, options: Reading, remarks: Remarks) -> Series:
    """Read files or objects as far as is needed to know their variables and times."""
    tables = open_tables(data, options, remarks)
    found = [_trajectory(table, options, remarks) for table in tables]
    trajectories = [trajectory for trajectory in found if trajectory is not None]
    if not trajectories:
        where = f" between {options.between[0]} and {options.between[1]}" if options.between else ""
        raise InputError(
            f"There are fewer than two rows{where}. Give more data, or a wider window."
        )
    for table, trajectory in zip(tables, found, strict=True):
        if trajectory is None:
            remarks.warn(f"{table.source} has fewer than two rows to use, and is left out.")
    first = trajectories[0]
    trajectories = [_matched(other, first, options, remarks) for other in trajectories]
    table, time = first.table, first.time_column
    labels = None
    if first.columns[0] in table.labels:
        own = [t.table.labels.get(t.columns[0], []) for t in trajectories]
        labels = sorted({label for names in own for label in names})
        _warn_of_lookalikes(labels, remarks)
        trajectories = [
            replace(trajectory, label_codes=np.searchsorted(labels, names))
            for trajectory, names in zip(trajectories, own, strict=True)
        ]
    names = [table.names[column] for column in first.columns]
    calendar = None if time is None else table.calendars.get(time)
    if calendar and options.unit not in (None, calendar.unit):
        raise InputError(f"Dates are counted in {calendar.unit}. Drop --unit: it converts nothing.")
    return Series(
        trajectories,
        [f"log {name}" if i in first.logarithms else name for i, name in enumerate(names)],
        _positions(table, options.periodic, first.columns, "--periodic"),
        labels,
        abs(first.sampling.step),
        "time" if time is None else table.names[time],
        calendar.unit if calendar else options.unit or _unit(table, time, options),
        calendar,
        options.backward,
        options.chunk_size or max(256, BLOCK_VALUES // 4 // len(names)),
    )


def _warn_of_lookalikes(labels: list[str], remarks: Remarks) -> None:
    seen: dict[str, str] = {}
    for label in labels:
        if (twin := seen.setdefault(label.casefold().strip(" ."), label)) != label:
            remarks.warn(f"{twin!r} and {label!r} count as different values. Check the spelling.")
            return


def _trajectory(table: Table, options: Reading, remarks: Remarks) -> Trajectory | None:
    if table.rows < 2:
        return None
    time = _time_column(table, options, remarks)
    columns = _variables(table, time, options, remarks)
    if time is not None:
        table = with_clock(table, time, options.missing, remarks)
    window = _window(table, time, options)
    if time is None:
        grid = sampling.counted_sampling(table, options.dt or 1.0, window)
    elif options.dt and options.time is not None:
        grid = sampling.nearest_sampling(table, time, options.dt, window)
        remarks.note(f"Each frame is the row nearest to a multiple of {options.dt:g} in time.")
    elif options.dt:
        grid, time = _rescaled(table, time, options.dt, window, remarks)
    else:
        grid = sampling.timed_sampling(table, time, window, remarks)
    if grid is None:
        return None
    if grid.frames > max(10**6, _MAX_FRAMES_PER_ROW * table.rows):
        raise InputError(
            f"At a step of {abs(grid.step):g}, {table.source} is almost all gaps. "
            "Check its times and --dt, or cut it with --between."
        )
    if time is not None and not options.backward and time not in table.calendars:
        name = table.names[time]
        if _AGE.search(f"{name} {table.units.get(time, '')}"):
            remarks.warn(f"{name!r} looks like an age. If larger is earlier, give --backward.")
        elif grid.step < 0:
            remarks.warn(
                f"{name!r} falls down the rows, which are read from last to first. "
                "If it is an age, give --backward."
            )
    logarithms = _positions(table, options.log, columns, "--log")
    reverse = (grid.step < 0) != options.backward
    return Trajectory(table, columns, time, grid, reverse, logarithms, options.missing)


def _rescaled(
    table: Table, time: int, dt: float, window: tuple[float, float], remarks: Remarks
) -> tuple[sampling.Sampling | None, int | None]:
    """With `dt` and a time column that the user did not name, the column only shows the gaps."""
    grid = sampling.timed_sampling(table, time, (-np.inf, np.inf), remarks)
    if grid is None or np.isclose(abs(grid.step), dt, rtol=1e-4, atol=0):
        return sampling.timed_sampling(table, time, window, remarks), time
    remarks.warn(
        f"--dt {dt:g} replaces the step {abs(grid.step):g} of {table.names[time]!r}. "
        "To resample instead, name the column with --time."
    )
    scale = dt / abs(grid.step)
    grid = sampling.timed_sampling(table, time, (window[0] / scale, window[1] / scale), remarks)
    return grid and replace(grid, origin=grid.origin * scale, step=grid.step * scale), None


def _head(table: Table, column: int) -> np.ndarray:
    """The first values of a column, for guessing its part."""
    try:
        values = table.read([column], 0, min(table.rows, 10_000))[0]
    except InputError:  # Reported if the column is used.
        return np.zeros(1)
    return values[np.isfinite(values)]


def _is_monotonic(table: Table, column: int, even: bool = False) -> bool:
    steps = np.diff(_head(table, column))
    if len(steps) == 0 or column in table.labels or not (all(steps > 0) or all(steps < 0)):
        return False
    return not even or bool(np.median(np.abs(steps / np.median(steps) - 1)) < 0.1)


def _time_column(table: Table, options: Reading, remarks: Remarks) -> int | None:
    if options.time == "none":
        return None
    if options.time is not None:
        time = table.find_one(options.time)
        if time in table.labels:
            raise InputError(
                f"{table.source}: time {table.names[time]!r} holds text such as "
                f"{table.labels[time][0]!r}. Give numbers, or dates as 2024-12-31 23:59."
            )
        return time
    chosen = {column for name in options.columns for column in table.find(name)}
    free = [i for i in range(len(table.names)) if i not in chosen and i not in table.labels]
    if len(table.names) == 1:
        return None

    def named(column: int) -> bool:
        if _SHORT_TIME.fullmatch(table.names[column]):
            return (
                bool(np.mean(np.diff(_head(table, column)) > 0) > 0.9) if table.rows > 9 else False
            )
        return bool(_TIME.fullmatch(table.names[column]))

    declared = [] if table.time is None or table.names[table.time] == "index" else [table.time]
    candidates = declared + [i for i in free if i in table.calendars or named(i)]
    candidates += [] if table.time is None else [table.time]
    candidates += [i for i in free[:1] if table.rows > 9 and _is_monotonic(table, i, even=True)]
    if not candidates:
        return None
    remarks.note(f"Time is read from {table.names[candidates[0]]!r}; --time names another column.")
    return candidates[0]


def _variables(table: Table, time: int | None, options: Reading, remarks: Remarks) -> list[int]:
    if options.columns:
        columns = list(dict.fromkeys(i for name in options.columns for i in table.find(name)))
    else:
        taken = {time, table.time}
        if options.runs is not None and str(options.runs) in [*table.names, *map(str, range(999))]:
            taken.add(table.find_one(options.runs))
        rest = [i for i in range(len(table.names)) if i not in taken]
        columns = [i for i in rest if i not in table.labels and i not in table.calendars]
        if len(columns) <= 100:
            empty = [i for i in columns if table.rows <= 10_000 and len(_head(table, i)) == 0]
            empty += [i for i in columns if table.lines is not None and _is_empty(table, i)]
            ramps = [i for i in columns if table.rows > 50 and _is_monotonic(table, i, even=True)]
            columns = [i for i in columns if i not in empty and i not in ramps]
        columns = columns or [i for i in rest if i in table.labels][:1]
        if unused := [table.names[i] for i in rest if i not in columns]:
            remarks.note(f"Left out as text, empty or counting up: {', '.join(map(repr, unused))}.")
    if not columns:
        raise InputError(f"{table.source} has no variable besides time. Choose with --columns.")
    if len(columns) > 1 and (text := [table.names[i] for i in columns if i in table.labels]):
        raise InputError(
            f"{table.source}: {text[0]!r} holds text. Analyse it alone, as a series of named "
            "states, or leave it out of --columns."
        )
    return columns


def _is_empty(table: Table, column: int) -> bool:
    return len(_head(table, column)) == 0 and bool(
        np.isnan(table.read([column], 0, table.rows)).all()
    )


def _positions(table: Table, wanted: list[str | int], columns: list[int], flag: str) -> list[int]:
    found = [column for name in wanted for column in table.find(name)]
    if stray := [table.names[column] for column in found if column not in columns]:
        raise InputError(f"{flag} names {stray[0]!r}, which is not analysed. Add it to --columns.")
    return sorted({columns.index(column) for column in found})


def _window(table: Table, time: int | None, options: Reading) -> tuple[float, float]:
    if options.between is None:
        return -np.inf, np.inf
    calendar = None if time is None else table.calendars.get(time)
    ends = []
    for end in options.between:
        try:
            dated = calendar and re.match(r"\d{4}-\d\d-\d\d", str(end))
            ends.append(calendar.time(str(end)) if calendar and dated else float(end))
        except ValueError:
            ends.append(np.nan)
        if np.isnan(ends[-1]):
            form = "a date such as 2024-12-31" if calendar else "a number"
            raise InputError(f"--between cannot use {end!r}. Give {form}.")
    return min(ends), max(ends)


def _unit(table: Table, time: int | None, options: Reading) -> str:
    if time is None:
        return "time units" if options.dt else "frames"
    name = table.names[time]
    bracketed = re.search(r"[(\[](.+)[)\]]", name)
    return table.units.get(time) or (bracketed[1] if bracketed else f"{name} units")


def _matched(
    other: Trajectory, first: Trajectory, options: Reading, remarks: Remarks
) -> Trajectory:
    """Check that two trajectories can be pooled, and put their columns in the same order."""
    sources = f"{first.table.source} and {other.table.source}"
    names, wanted = ([t.table.names[i] for i in t.columns] for t in (other, first))
    if names != wanted and sorted(names) == sorted(wanted) and not options.columns:
        columns = [other.columns[names.index(name)] for name in wanted]
        other = replace(other, columns=columns, logarithms=first.logarithms)
    elif len(names) != len(wanted) or (names != wanted and not options.columns):
        raise InputError(
            f"{sources} have different variables, {wanted} and {names}. Choose with --columns."
        )
    steps = abs(first.sampling.step), abs(other.sampling.step)
    if not np.isclose(*steps, rtol=0.02, atol=0):
        raise InputError(
            f"{sources} have different time steps, {steps[0]:g} and {steps[1]:g}. "
            f"Resample both with --time and --dt {max(steps):g}."
        )
    if not np.isclose(*steps, rtol=0.002, atol=0):
        remarks.warn(
            f"{sources} step by {steps[0]:g} and {steps[1]:g}. The first is used for both."
        )
    calendars = [t.table.calendars.get(t.time_column or 0) for t in (first, other)]
    if calendars[0] and calendars[1] and calendars[0].unit != calendars[1].unit:
        raise InputError(f"{sources} count time in different units. Convert one of them.")
    return other
