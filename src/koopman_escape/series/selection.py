"""Apply a user's options to tables: which columns, which times, in which direction."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.calendars import Calendar
from koopman_escape.series.changes import held_from_changes
from koopman_escape.series.column_runs import split_columns
from koopman_escape.series.kept import with_kept_data
from koopman_escape.series.ledger import Ledger, settle
from koopman_escape.series.masks import fields_of, without_masked_cells
from koopman_escape.series.reading import Reading
from koopman_escape.series.roles import Roles, assign_roles, doubt_direction
from koopman_escape.series.sources import open_tables
from koopman_escape.series.table import BLOCK_VALUES, Table
from koopman_escape.series.timing import place_rows
from koopman_escape.series.trajectories import Series, Trajectory
from koopman_escape.series.wording import InputCause, listed

LOOKALIKES = InputCause(
    "lookalike_names", "{one!r} and {other!r} count as different values. Check the spelling."
)
TOO_SHORT = InputCause("runs_without_rows", "Left out, with fewer than two rows to use: {names}.")
ONE_UNTIMED = InputCause(
    "one_without_times", "Of {sources}, only one has times. Check that their steps are the same."
)
UNEQUAL_STEPS = InputCause(
    "unequal_steps", "{sources} step by {first:g} and {other:g}. The first is used for both."
)


def open_series(data: Any, options: Reading, remarks: Remarks) -> Series:
    """Read files or objects as far as is needed to know their variables and times."""
    trajectories = _trajectories(open_tables(data, options, remarks), options, remarks)
    trajectories = [_matched(other, trajectories[0], options, remarks) for other in trajectories]
    first = trajectories[0]
    table, time = first.table, first.time_column
    angles = {first.columns[i] for i in _positions(table, options, "periodic", first.columns)}
    labels = None
    if first.columns[0] in table.labels:
        own = [t.table.labels[t.columns[0]] for t in trajectories]
        labels = sorted({label for names in own for label in names})
        _warn_of_lookalikes(labels, remarks)
        trajectories = [
            replace(trajectory, label_codes=np.searchsorted(labels, names))
            for trajectory, names in zip(trajectories, own, strict=True)
        ]
    trajectories = with_kept_data(without_masked_cells(trajectories, remarks))
    first = trajectories[0]
    logarithms = set(first.logarithms)
    names = [("log " * (i in logarithms)) + table.names[c] for i, c in enumerate(first.columns)]
    periods = {
        i: table.periods[column]
        for i, column in enumerate(first.columns)
        if column in table.periods and not (options.period and column in angles)
    }
    calendar = None if time is None else table.calendars.get(time)
    if calendar and options.unit not in (None, calendar.unit):
        raise InputError(
            f"Dates are counted in {calendar.unit}. Drop {option('unit')}: it converts nothing."
        )
    return Series(
        trajectories,
        names,
        [i for i, column in enumerate(first.columns) if column in angles or i in periods],
        labels,
        abs(first.sampling.step),
        "time" if time is None else table.names[time],
        calendar.unit if calendar else options.unit or _unit(table, time, options),
        calendar if calendar and _all_dated(trajectories, remarks) else None,
        options.backward,
        options.chunk_size or max(256, BLOCK_VALUES // 4 // len(names)),
        periods,
        fields_of(first),
    )


def _all_dated(trajectories: list[Trajectory], remarks: Remarks) -> bool:
    ends: dict[Calendar | None, list[float]] = {}
    for trajectory in trajectories:
        grid, time = trajectory.sampling, trajectory.time_column
        calendar = None if time is None else trajectory.table.calendars.get(time)
        ends.setdefault(calendar, []).extend([grid.origin, grid.origin + grid.step * grid.frames])
    if all(calendar and calendar.reaches(np.array(times)) for calendar, times in ends.items()):
        return True
    remarks.note("Not all of the times have dates, so they are read as numbers.")
    return False


def _warn_of_lookalikes(labels: list[str], remarks: Remarks) -> None:
    seen: dict[str, str] = {}
    for label in labels:
        if (twin := seen.setdefault(label.casefold().strip(" ."), label)) != label:
            remarks.warn(LOOKALIKES(one=twin, other=label))
            return


def _trajectories(tables: list[Table], options: Reading, remarks: Remarks) -> list[Trajectory]:
    chosen = assign_roles([table for table in tables if table.rows > 1], options, remarks)
    chosen = [_in_unit_of(chosen[0], roles, remarks) for roles in chosen]
    chosen = held_from_changes(split_columns(chosen, options, remarks), options, remarks)
    short = [table for table in tables if table.rows < 2]
    trajectories = []
    for roles, (grid, time) in zip(chosen, place_rows(chosen, options, remarks), strict=True):
        table, columns = roles.table, roles.columns
        if grid is None:
            short.append(table)
            continue
        if time is not None and not options.backward:
            doubt_direction(table, time, grid.step, remarks)
        logarithms = _positions(table, options, "log", columns)
        reverse = (grid.step < 0) != options.backward
        trajectories.append(
            Trajectory(table, columns, time, grid, reverse, logarithms, options.missing)
        )
    if not trajectories:
        where = f" between {options.between[0]} and {options.between[1]}" if options.between else ""
        dated = where and any(roles.time in roles.table.calendars for roles in chosen)
        raise InputError(
            f"There are fewer than two rows{where}. Give more data, or a wider window"
            + (" of dates such as 2024-12-31." if dated else ".")
        )
    if short:
        remarks.warn(TOO_SHORT(names=[table.source for table in short]))
    _account_for_rows(trajectories, short, remarks)
    return trajectories


def _account_for_rows(used: list[Trajectory], short: list[Table], remarks: Remarks) -> None:
    """Every reader's rows pass through here, and must add up."""
    counts: Counter[Ledger] = Counter()
    for trajectory in used:
        counts[trajectory.table.ledger] += trajectory.sampling.used_rows
    for table in short:  # Each has at most one row left to use.
        rest = table.rows - table.ledger.left_out_of(table.source)
        table.ledger.leave_out(min(rest, 1), "alone in their run", table.source, stated=True)
        counts[table.ledger] += 0
    settle(counts, remarks)


def _in_unit_of(first: Roles, other: Roles, remarks: Remarks) -> Roles:
    """Dates can be counted in the unit of the first table. Other units are only names."""
    if first.time is None or other.time is None:
        return other
    table, time = other.table, other.time
    wanted, own = first.table.calendars.get(first.time), table.calendars.get(time)
    units = [
        calendar.unit if calendar else _declared_unit(roles.table, column)
        for calendar, roles, column in ((wanted, first, first.time), (own, other, time))
    ]
    if not all(units) or len({unit.casefold().removesuffix("s") for unit in units}) == 1:
        return other
    if not wanted or not own or wanted.months:
        raise InputError(
            f"{first.table.source} counts time in {units[0]} and {table.source} in {units[1]}. "
            "Convert one of them."
        )
    target = replace(own.portable, unit=wanted.unit)
    remarks.note(f"The times of {table.source} are converted from {own.unit} to {wanted.unit}.")
    converted = table.computing(
        time, lambda start, stop: own.convert(table.read([time], start, stop)[0], target)
    )
    return replace(other, table=replace(converted, calendars=table.calendars | {time: target}))


def _positions(table: Table, options: Reading, name: str, columns: list[int]) -> list[int]:
    """Where the columns that an option lists stand among the variables."""
    found = {column for wanted in getattr(options, name) for column in table.find(wanted)}
    if stray := found - set(columns):
        raise InputError(
            f"{option(name)} names {table.names[min(stray)]!r}, which is not analysed. "
            f"Add it to {option('columns')}."
        )
    return [position for position, column in enumerate(columns) if column in found]


def _declared_unit(table: Table, time: int) -> str:
    bracketed = re.search(r"[(\[](.+)[)\]]", table.names[time])
    named = bracketed and not bracketed[1].isdecimal()  # and no index, as in data[1]
    return table.units.get(time) or (bracketed[1] if bracketed and named else "")


def _unit(table: Table, time: int | None, options: Reading) -> str:
    if time is None:
        return "time units" if options.dt else "frames"
    # Durations are in yr, not in yr BP.
    unit = re.sub(r"(?i)^cal\.? +|[ _]+(bp|b2k|ago|before .*)$", "", _declared_unit(table, time))
    return unit or f"{table.names[time]} units"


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
            f"{sources} have different variables: {listed(wanted)} against {listed(names)}. "
            f"Choose with {option('columns')}."
        )
    if len({t.columns[0] in t.table.labels for t in (first, other)}) > 1:
        raise InputError(f"Of {sources}, one holds text and one numbers. Write them alike.")
    if len({t.time_column is None for t in (first, other)}) > 1:
        remarks.warn(ONE_UNTIMED(sources=sources))
    steps = abs(first.sampling.step), abs(other.sampling.step)
    if not np.isclose(*steps, rtol=0.02, atol=0):
        raise InputError(
            f"{sources} have different time steps, {steps[0]:g} and {steps[1]:g}. To resample "
            f"both, name the time with {option('time')} and give {option('dt', max(steps))}."
        )
    if not np.isclose(*steps, rtol=0.002, atol=0):
        remarks.warn(UNEQUAL_STEPS(sources=sources, first=steps[0], other=steps[1]))
    return other
