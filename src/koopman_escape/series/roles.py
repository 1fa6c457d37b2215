"""Tell a table's time from its variables, and both from counters, flags and uncertainties."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.clock import with_clock
from koopman_escape.series.date_columns import PART_OF_DATE
from koopman_escape.series.reading import Reading
from koopman_escape.series.table import Table, cells_of, words
from koopman_escape.series.wording import InputCause, listed

_TIME = re.compile(r"(?i)(time|date|datetime|timestamp|years?|yr|age)(\b|_).*")
_AGE = re.compile(r"age|ago|before|b2k|(cal)?(k?yrs?|ka|ky)?bp")
_DEEP_TIME = {"ka", "ky", "kyr", "kyrs", "kya", "ma", "my", "myr", "myrs", "mya"}
_TIME_WORDS = {"time", "times", "date", "timestamp", "year", "years", "yr", "yrs"} | _DEEP_TIME
_DEPTH = {"depth", "mbsf", "mcd", "rmcd", "cmbsf", "height", "elevation"}
_FLAG = {"qc", "qa", "flag", "flags", "quality"}
_SPREAD = {"sig", "sigma", "sd", "std", "stdev", "se", "err", "error", "unc", "uncertainty"}
_JUDGED = 20  # trajectories that a guess is made from

NAMED_AS_AGE = InputCause(
    "time_named_as_age",
    "{name!r} looks like an age. If larger is earlier, give {option:backward=True}.",
)
UNIT_OF_AGE = InputCause(
    "time_in_unit_of_age",
    "{name!r} is probably an age, which runs backward, but was read forward. If larger is earlier, "
    "give {option:backward=True}, or each transition is reported the wrong way round.",
)
FALLING_TIME = InputCause(
    "falling_time",
    "{name!r} falls down the rows, which are read from last to first. If it is an age, give "
    "{option:backward=True}.",
)
_COUNTED = "No time was found, so the rows are taken as evenly spaced. "
UNUSED_CLOCK = InputCause(
    "unused_clock", _COUNTED + "{names} moves one way; {option:time} makes it the time."
)
TIME_AS_TEXT = InputCause(
    "time_is_text", _COUNTED + "To use {name!r}, write it as numbers or as 2024-12-31."
)
DEPTH_AS_TIME = InputCause(
    "depth_as_time",
    "{name!r} stands in for time, so durations are thicknesses. Name a column of ages with "
    "{option:time}; if larger is earlier, give {option:backward=True}.",
)
RIVAL_CLOCKS = InputCause(
    "rival_clocks", "{names} could be the time, not {name!r}. Choose with {option:time}."
)


@dataclass(frozen=True)
class Roles:
    """A table, with its column of times and the columns to analyse."""

    table: Table
    time: int | None
    columns: list[int]


def assign_roles(tables: Sequence[Table], options: Reading, remarks: Remarks) -> list[Roles]:
    """Tables with the same columns are judged together, since one short run can mislead."""
    keys = [(t.file, *t.names, t.time, *t.labels, None, *t.calendars) for t in tables]
    alike: dict[tuple, list[Table]] = {}
    for key, table in zip(keys, tables, strict=True):
        alike.setdefault(key, []).append(table)
    decided = {}
    for key, group in alike.items():
        judged = _Columns(sorted(group, key=lambda table: -table.rows)[:_JUDGED], options)
        time = _time_column(judged, options, remarks)
        decided[key] = time, _variables(judged, time, options, remarks)
    return [
        Roles(
            table if time is None else with_clock(table, time, options.missing, remarks),
            time,
            columns,
        )
        for table, (time, columns) in zip(tables, map(decided.__getitem__, keys), strict=True)
    ]


def doubt_direction(table: Table, time: int, step: float, remarks: Remarks) -> None:
    """Warn where time, which is taken to run forward, may be an age."""
    name = table.names[time]
    parts = words(f"{name} {table.units.get(time, '')}")
    if any(map(_AGE.fullmatch, parts)):
        remarks.warn(NAMED_AS_AGE(name=name))
    elif time in table.calendars:
        if step < 0:
            remarks.note(f"The dates in {name!r} fall, so the rows are read from last to first.")
    elif _DEEP_TIME & set(parts) and np.median(table.head(time)) > 0:
        remarks.warn(UNIT_OF_AGE(name=name))
    elif step < 0:
        remarks.warn(FALLING_TIME(name=name))


class _Columns:
    """What the names and first rows of alike tables say of each column."""

    def __init__(self, tables: list[Table], options: Reading) -> None:
        self.table, self._tables = tables[0], tables
        self.chosen = [column for name in options.columns for column in self.table.find(name)]
        self.cells = cells_of(self.table.fields)

    def words(self, column: int) -> set[str]:
        return set(words(self.table.names[column]))

    def steps(self, column: int) -> np.ndarray:
        return np.concatenate([np.diff(table.head(column)) for table in self._tables])

    def one_way(self, column: int, share: float = 1.0) -> bool:
        """Whether that share of the steps has one sign."""
        steps = self.steps(column)
        rising = max(np.sum(steps > 0), np.sum(steps < 0))
        return column not in self.table.labels and bool(rising >= max(9, share * len(steps)))

    @np.errstate(over="ignore")
    def counts(self, column: int) -> bool:
        """Whether it moves one way throughout: evenly, or for too long to be chance."""
        if not self.one_way(column):
            return False
        steps = self.steps(column)
        return len(steps) >= 50 or bool(np.median(np.abs(steps / np.median(steps) - 1)) < 0.1)

    def named_time(self, column: int) -> bool:
        """Names such as t or ka may also mean a temperature or a rate, so the values must agree."""
        name = self.table.names[column]
        if column in self.table.calendars or _TIME.fullmatch(name):
            return True
        parts = words(name)
        hint = parts[:1] in (["t"], ["a"]) or _TIME_WORDS & set(parts)
        return bool(hint or any(map(_AGE.fullmatch, parts))) and self.one_way(column, 0.9)

    def is_empty(self, column: int) -> bool:
        return all(
            len(table.head(column)) == 0
            and (table.rows <= 10_000 or table.lines is not None)
            and len(table.head(column, table.rows)) == 0
            for table in self._tables
        )

    def describes_another(self, column: int) -> str:
        """Such as `x_qc` or `sigma_x` beside `x`."""
        own, table = self.words(column), self.table
        if own & _FLAG and len(np.unique(table.head(column))) <= 20:
            return "quality flags"
        if not own & _SPREAD or np.any(table.head(column) < 0):
            return ""
        subject = own - _SPREAD
        others = [self.words(i) for i in range(min(len(table.names), 200)) if i != column]
        if subject:
            return "uncertainties" if any(subject <= o and not o & _SPREAD for o in others) else ""
        return "uncertainties" if own & {"err", "error", "uncertainty"} else ""


def _time_column(judged: _Columns, options: Reading, remarks: Remarks) -> int | None:
    table = judged.table
    if options.time == "none":
        return None
    if options.time is not None:
        time = table.find_one(options.time)
        if table.aside.get(time) == PART_OF_DATE and not options.dt:
            return table.time
        if time in table.labels:
            raise InputError(
                f"{table.source}: time {table.names[time]!r} holds text such as "
                f"{listed(table.labels[time][:1])}. Give numbers, or dates as 2024-12-31 23:59."
            )
        return time
    if len(table.names) == 1:
        return None
    taken = {*judged.chosen, *table.labels, *table.aside, *judged.cells}
    free = [i for i in range(len(table.names)) if i not in taken]
    named = [i for i in free if judged.named_time(i) and not judged.describes_another(i)]
    candidates = [] if table.time is None or table.names[table.time] == "index" else [table.time]
    candidates += sorted(named, key=lambda i: not judged.one_way(i, 0.9))
    candidates += [] if table.time is None else [table.time]
    rivals = [i for i in free[:100] if judged.counts(i)]
    candidates += [i for i in free[:1] if i in rivals]
    others = [table.names[i] for i in rivals if i not in candidates[:1]]
    if not candidates:
        if others:
            remarks.warn(UNUSED_CLOCK(names=others))
        elif text := [table.names[i] for i in table.labels if _TIME.fullmatch(table.names[i])]:
            remarks.warn(TIME_AS_TEXT(name=text[0]))
        return None
    time = candidates[0]
    name = table.names[time]
    remarks.note(f"Time is read from {name!r}; {option('time')} names another column.")
    guessed = time != table.time and time not in named
    if time not in named and judged.words(time) & _DEPTH:
        remarks.warn(DEPTH_AS_TIME(name=name))
    elif others and (guessed or any(_disagree(table, time, i) for i in named if i in rivals)):
        remarks.warn(RIVAL_CLOCKS(names=others, name=name))
    return time


@np.errstate(all="ignore")
def _disagree(table: Table, one: int, other: int) -> bool:
    """Whether two clocks differ by more than their unit and origin."""
    first, second = table.head(one), table.head(other)
    return len(first) == len(second) > 2 and abs(np.corrcoef(first, second)[0, 1]) < 1 - 1e-6


def _variables(judged: _Columns, time: int | None, options: Reading, remarks: Remarks) -> list[int]:
    table = judged.table
    columns = list(dict.fromkeys(judged.chosen))
    if not columns:
        rest = [i for i in range(len(table.names)) if i not in (time, table.time)]
        few = len(set(rest) - judged.cells - table.aside.keys()) <= 100
        reasons = {i: _why_no_variable(judged, i, few and i not in judged.cells) for i in rest}
        columns = [i for i in rest if not reasons[i]]
        for last_resort in ("text", "quality flags", "uncertainties"):
            spare = [i for i in rest if reasons[i] == last_resort]
            # A site's name in every row is no series of states.
            columns = columns or sorted(spare, key=lambda i: len(table.labels.get(i, "")) == 1)[:1]
        unused: dict[str, list[str]] = {}
        for i in sorted(set(rest) - set(columns)):
            unused.setdefault(reasons[i], []).append(table.names[i])
        if unused:
            told = "; ".join(f"{listed(names)} ({reason})" for reason, names in unused.items())
            remarks.note(f"Left out, unless named in {option('columns')}: {told}.")
    if not columns:
        raise InputError(
            f"{table.source} has no variable besides time. Choose among {listed(table.names)} "
            f"with {option('columns')}."
        )
    if len(columns) > 1 and (text := [table.names[i] for i in columns if i in table.labels]):
        raise InputError(
            f"{table.source}: {text[0]!r} holds text. Analyse it alone, as a series of named "
            f"states, or leave it out of {option('columns')}."
        )
    return columns


def _why_no_variable(judged: _Columns, column: int, inspect: bool) -> str:
    table = judged.table
    if column in table.aside:
        return table.aside[column]
    if column in table.labels or column in table.calendars:
        return "text" if column in table.labels else "dates"
    if not inspect:
        return ""
    if judged.is_empty(column):
        return "empty"
    if len(judged.steps(column)) >= 50 and judged.counts(column):
        return "moving one way"
    if len(table.names) > 1 and (judged.named_time(column) or judged.words(column) & _DEPTH):
        signs = np.sign(judged.steps(column))
        if abs(signs.sum()) > max(1, 0.9 * np.abs(signs).sum()):
            return "moving one way"
    return judged.describes_another(column)
