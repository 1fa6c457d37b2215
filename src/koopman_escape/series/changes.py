"""Lists with a row for each change of state, or for each stay, as evenly sampled series."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.reading import Reading
from koopman_escape.series.roles import Roles
from koopman_escape.series.sampling import JITTER
from koopman_escape.series.table import Table, words
from koopman_escape.series.wording import InputCause

_DURATION = re.compile(r"durations?|dwell|dwelltimes?|lifetime")
_MIN_CHANGES, _MAX_STATES = 10, 20
_MAX_COLUMNS = 10  # of a list of stays
_REPEATS = 0.02  # the share of rows that may restate the state; samples of slow states do far more
_FRAMES_PER_STAY = 50, 500  # to round no mean by much, and to keep the series short
_MANY_FRAMES = 10**7

BRIEF_STAYS = InputCause(
    "stays_within_a_frame",
    "{source}: {count} stay(s) fall between two frames, and are lost. Give a {option:dt} below "
    "{step:g} to keep them.",
)


@dataclass(frozen=True, eq=False)
class _Changes:
    """In order of time, which is negated if it runs backward."""

    times: np.ndarray
    states: np.ndarray


def with_start_times(table: Table, options: Reading, remarks: Remarks) -> Table:
    """A list of states and their durations, as one of changes whose last row marks the end."""
    if options.time is not None or options.backward or len(table.names) > _MAX_COLUMNS:
        return table
    columns = range(len(table.names))
    lasting = [i for i in columns if any(map(_DURATION.fullmatch, words(table.names[i])))]
    if not table.rows or len(lasting) != 1 or lasting[0] in table.labels:
        return table
    column, asked = lasting[0], [i for name in options.columns for i in table.find(name)]
    state = next((i for i in asked or columns if i != column and _names_stays(table, i)), None)
    others = [i for i in columns if i not in (column, state)]
    if state is None or len(asked) > 1 or any(_is_other_clock(table, i, column) for i in others):
        return table
    durations, states = table.read([column, state], 0, table.rows)
    # Once a molecule has bleached, its stays have no end.
    durations = durations[: 1 + np.flatnonzero(np.isfinite(durations)).max(initial=-1)]
    endless = table.rows - len(durations)
    table.ledger.leave_out(endless, "starting a stay without an end", f"{table.source}, stays")
    if not (valid := np.isfinite(durations) & (durations >= 0)).all():
        place = table.place(int(np.argmin(valid)))
        raise InputError(f"{place}: a stay needs a duration. Correct or remove the row.")
    remarks.note(
        f"Each row is a stay in {table.names[state]!r} that lasts {table.names[column]!r}. Time "
        f"counts from the first; {option('time', 'none')} reads the rows as they are."
    )
    rows, ended = len(durations) + 1, states[: max(1, len(durations))]
    stored = {column: np.append(0, np.cumsum(durations)), state: np.append(ended, ended[-1])[:rows]}
    table.ledger.rearrange(len(durations), rows)
    return replace(
        table,
        rows=rows,
        read=lambda wanted, a, b: np.stack(
            [stored.get(i, stored[state] * np.nan)[a:b] for i in wanted]
        ),
        time=column,
        aside=table.aside | dict.fromkeys(others, "describing the stays"),
        lists_stays=True,
        lines=None,
    )


def _names_stays(table: Table, column: int) -> bool:
    """Under the name `state` a few rows are enough, and some may repeat a state."""
    states = table.head(column)
    named = words(table.names[column]) == ["state"] and 0 < len(np.unique(states)) <= _MAX_STATES
    return _lists_changes(states) or (named and 2 * np.sum(np.diff(states) == 0) <= len(states))


def _is_other_clock(table: Table, column: int, lasting: int) -> bool:
    """Whether a column rises otherwise than by the durations, as the numbers of molecules do."""
    values, durations = table.head(column), table.head(lasting)
    steps = np.diff(values)
    if len(steps) < _MIN_CHANGES or (steps < 0).any() or set(steps) in ({0}, {1}):
        return False
    rounding = 0.05 * steps.mean() + 1e-3 * np.abs(values[1:])  # of times with four digits
    starts_or_ends = (durations[first : first + len(steps)] for first in (0, 1))
    alike = (
        len(own) == len(steps) and np.all(np.abs(steps - own) <= rounding) for own in starts_or_ends
    )
    return not any(alike)


def held_from_changes(chosen: list[Roles], options: Reading, remarks: Remarks) -> list[Roles]:
    """If the tables list changes, each state holds from its row until the next.

    The rule for uneven samples would move each change to midway between two rows.
    """
    if any(roles.time is None or len(roles.columns) != 1 for roles in chosen) or not chosen:
        return chosen
    longest = max(chosen, key=lambda roles: roles.table.rows)
    declared = all(roles.table.lists_stays for roles in chosen)
    if not declared and not _lists_changes(longest.table.head(longest.columns[0])):
        return chosen
    lists = [found for roles in chosen if (found := _changes(roles, options.backward))]
    if len(lists) < len(chosen):
        return chosen
    stays = np.concatenate([np.diff(found.times) for found in lists])
    if not declared and np.ptp(stays) <= 2 * JITTER * stays.mean():  # Even rows are samples.
        return chosen
    step = options.dt or _step(stays)
    remarks.note(
        f"The rows list changes of {longest.table.names[longest.columns[0]]!r}, so each state "
        f"holds until the next row, on a grid of step {step:g}; {option('dt')} sets another. The "
        "record ends at the last row."
    )
    pairs = zip(chosen, lists, strict=True)
    return [_on_grid(roles, found, step, options.backward, remarks) for roles, found in pairs]


def _lists_changes(states: np.ndarray) -> bool:
    """Whether a few values follow one another without repeating. The last may mark the end."""
    if len(states) < _MIN_CHANGES or len(np.unique(states)) > min(_MAX_STATES, len(states) / 2):
        return False
    return bool(np.mean(np.diff(states[:-1]) == 0) <= _REPEATS)


def _changes(roles: Roles, backward: bool) -> _Changes | None:
    times, states = roles.table.read([roles.time or 0, *roles.columns], 0, roles.table.rows)
    times = -times if backward else times
    if times[0] > times[-1]:
        times, states = times[::-1], states[::-1]
    is_ordered = np.all(np.diff(times) >= 0) and np.isfinite(times[[0, -1]]).all()
    return _Changes(times, states) if is_ordered and times[-1] > times[0] else None


def _step(stays: np.ndarray) -> float:
    """The clock's own tick if the times show one, or else a fraction of the shortest stay."""
    fewest, most = _FRAMES_PER_STAY
    finest = stays.mean() / np.clip(_MANY_FRAMES / len(stays), fewest, most)
    shortest = stays[stays > 0].min()
    for tick in shortest / np.arange(1, 1 + min(shortest // finest, most)):
        if np.allclose(stays / tick, np.rint(stays / tick), rtol=0, atol=0.01):
            return float(f"{stays.sum() / np.rint(stays / tick).sum():.10g}")
    return float(f"{np.clip(shortest / 2, finest, stays.mean() / fewest):.2g}")


def _on_grid(roles: Roles, found: _Changes, step: float, backward: bool, remarks: Remarks) -> Roles:
    table, origin, sign = roles.table, found.times[0], -1 if backward else 1
    starts = np.rint((found.times - origin) / step).clip(max=2.0**62).astype(np.int64)
    if lost := int(np.sum(np.diff(starts) == 0)):
        remarks.warn(BRIEF_STAYS(source=table.source, count=lost, step=step))

    def read(columns: Sequence[int], start: int, stop: int) -> np.ndarray:
        frames = np.arange(start, stop)
        states = found.states[np.searchsorted(starts, frames, side="right") - 1]
        times = sign * (origin + step * frames)
        return np.stack([times if column == roles.time else states for column in columns])

    frames = int(starts[-1]) + 1
    table.ledger.leave_out(lost, "between two frames", f"{table.source}, changes", stated=True)
    table.ledger.rearrange(table.rows - lost, frames)
    return replace(roles, table=replace(table, rows=frames, read=read, lines=None))
