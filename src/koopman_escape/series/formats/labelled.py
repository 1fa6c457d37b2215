"""Turn a store of arrays with named dimensions into tables, read block by block."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import prod

import numpy as np

from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.formats import cf
from koopman_escape.series.formats.records import RUN_DIMENSION, Record, find_records
from koopman_escape.series.formats.variables import Store, Variable
from koopman_escape.series.ledger import Ledger
from koopman_escape.series.limits import MAX_FIELD_CELLS
from koopman_escape.series.reading import Reading
from koopman_escape.series.runs import split_runs
from koopman_escape.series.table import BLOCK_VALUES, Table
from koopman_escape.series.wording import listed

_MIN_CELLS = 20  # along one dimension; fewer are components, not a field


def store_tables(
    store: Store, options: Reading, remarks: Remarks, pool: bool = False
) -> list[Table]:
    """One table for each trajectory. Dimensions other than time and runs become variables."""
    store = replace(store, variables=[cf.relative_time(v) for v in store.variables])
    store = cf.with_versions_joined(store, options.runs, remarks)
    helpers = cf.helpers(store)
    return [
        table
        for record in find_records(store, helpers, options, pool, remarks)
        for table in _record_tables(store, record, helpers, options, remarks)
    ]


def _record_tables(
    store: Store, record: Record, helpers: dict[Variable, str], options: Reading, remarks: Remarks
) -> list[Table]:
    along = record.along
    variables = {name: v for name, v in record.variables.items() if helpers.get(v) != cf.BOUNDS}
    sizes = {d: n for variable in variables.values() for d, n in variable.sizes.items()}
    across = _run_dimension(store, variables, along, options)
    source = f"{store.source}, {record.label}" if record.label else store.source
    if across and len({v.sizes[across] for v in variables.values() if across in v.sizes}) > 1:
        raise InputError(
            f"{source}: {listed(list(variables))} hold different numbers of runs. Save those "
            "that belong together in a file of their own."
        )
    columns: list[tuple[Variable, int]] = []
    ledger = Ledger(source, sizes[along] * (sizes[across] if across else 1))
    table = Table(
        source, [], sizes[along], partial(_read, store, columns, along, across, 0), ledger
    )
    places: dict[str, list[int]] = {}
    # Coordinates such as a buoy's position come last, so that they shift no column's number.
    for name, variable in sorted(variables.items(), key=lambda item: _is_place(item[1], helpers)):
        others = [d for d, n in variable.sizes.items() if d not in (along, across) and n != 1]
        count, first = prod(variable.sizes[d] for d in others), len(columns)
        if count > 1 and _is_place(variable, helpers):
            continue
        analysed = name in [str(column).split("[")[0] for column in options.columns]
        analysed = analysed or (not options.columns and variable not in helpers)
        if count > MAX_FIELD_CELLS and not analysed:
            continue
        if count > MAX_FIELD_CELLS:
            raise InputError(
                f"{source}: {name!r} has {count} values at each time; the limit is "
                f"{MAX_FIELD_CELLS:,}. Reduce the field first, to its leading principal "
                "components say."
            )
        places[name] = list(range(first, first + count))
        table.names += [name] if count == 1 else [f"{name}[{i + 1}]" for i in range(count)]
        cleaned = cf.without_bad_values(store, variable, remarks if analysed else Remarks())
        columns += [(cleaned, i) for i in range(count)]
        if variable in helpers and not cf.time_rank(variable):
            table.aside |= dict.fromkeys(places[name], helpers[variable])
        if count == 1:
            _describe(table, first, variable, remarks)
        if len(others) > 1 or (count >= _MIN_CELLS and not others[0].startswith("axis")):
            table.fields.append(cf.field_of(store, variable, others, first))
        if count > 1 and analysed:
            remarks.note(
                f"{name!r} counts as {count} variables along {', '.join(others)}. If they are "
                f"independent trajectories, name that dimension with {option('runs')}."
            )
    table.aliases = {
        alias: places[name] for alias, name in record.aliases.items() if name in places
    }
    table.time = _declared_time(variables, places, along)
    if across is None:
        return _ragged(store, table, along, variables, remarks)
    return [
        replace(
            table,
            source=f"{source}, {across} {run + 1}",
            read=partial(_read, store, columns, along, across, run),
            grouped_by=across.rpartition("/")[2],
        )
        for run in range(sizes[across])
    ]


def _is_place(variable: Variable, helpers: dict[Variable, str]) -> bool:
    own_axis = [d.rpartition("/")[2] for d in variable.sizes] == [variable.name]
    return helpers.get(variable) == cf.COORDINATES and not own_axis and not cf.time_rank(variable)


def _run_dimension(
    store: Store, variables: dict[str, Variable], along: str, options: Reading
) -> str | None:
    dimensions = [d for variable in variables.values() for d in variable.sizes if d != along]
    if options.runs is not None:
        named = [d for d in dimensions if d.rpartition("/")[2] == options.runs]
        if named or options.runs == "none":
            return next(iter(named), None)
    # Each place along a dimension that has times of its own is a trajectory.
    marked = [v for v in store.variables if v.text("cf_role") == "trajectory_id"]
    marked += [v for v in variables.values() if cf.time_rank(v) > 1]
    declared = {d for variable in marked for d, n in variable.sizes.items() if n > 1}
    return next((d for d in dimensions if d in declared or RUN_DIMENSION.fullmatch(d)), None)


def _describe(table: Table, column: int, variable: Variable, remarks: Remarks) -> None:
    if calendar := cf.calendar_of(variable, remarks):
        table.calendars[column] = calendar
    if unit := variable.text("units"):
        table.units[column] = re.split(r"(?i) (since|after) ", unit)[0]
    period = np.ravel(variable.attributes.get("period", 0))
    if period.dtype.kind in "iuf" and period.size == 1 and 0 < period[0] < np.inf:
        table.periods[column] = float(period[0])
    if variable.labels is not None:
        table.labels[column] = variable.labels


def _declared_time(
    variables: dict[str, Variable], places: dict[str, list[int]], along: str
) -> int | None:
    """By CF attributes, else the dimension's coordinate, unless another is named like a time."""
    ranks = {
        places[name][0]: (cf.time_rank(variable), variable.name == along.rpartition("/")[2])
        for name, variable in variables.items()
        if len(places.get(name, [])) == 1
    }
    best = max(
        ranks,
        key=lambda i: (ranks[i][0] > 1, bool(ranks[i][0]), ranks[i][1], ranks[i][0]),
        default=None,
    )
    return best if best is not None and (ranks[best][0] > 1 or ranks[best][1]) else None


def _ragged(
    store: Store, table: Table, along: str, variables: dict[str, Variable], remarks: Remarks
) -> list[Table]:
    """CF stores runs of unequal length end to end with their sizes, or mixed with their index."""
    for name, variable in variables.items():
        if "instance_dimension" in variable.attributes:
            return split_runs(table, name, None, remarks)
    for variable in store.variables:
        if variable.text("sample_dimension") == along.rpartition("/")[2]:
            ends = np.minimum(np.nancumsum(store.whole(variable)).astype(int), table.rows)
            table.ledger.leave_out(table.rows - ends[-1], "past the last trajectory")
            return [
                table.take(np.arange(*rows), f"{table.source}, run {number}")
                for number, rows in enumerate(pairwise([0, *ends]), 1)
            ]
    return [table]


def _read(
    store: Store,
    columns: list[tuple[Variable, int]],
    along: str,
    across: str | None,
    run: int,
    wanted: Sequence[int],
    start: int,
    stop: int,
) -> np.ndarray:
    values = np.empty((len(wanted), stop - start))
    parts: dict[Variable, list[tuple[int, int]]] = {}
    for row, column in enumerate(wanted):
        variable, cell = columns[column]
        parts.setdefault(variable, []).append((row, cell))
    with store.opened() as file:
        for variable, pairs in parts.items():
            rows, cells = np.transpose(pairs)
            kept = [d for d in variable.sizes if d != across]
            step = max(1, 4 * BLOCK_VALUES // prod(variable.sizes[d] for d in kept if d != along))
            for first in range(start, stop, step):
                last = min(first + step, stop)
                cut = {along: slice(first, last), across: run}
                block = variable.fetch(file, tuple(cut.get(d, slice(None)) for d in variable.sizes))  # type: ignore[misc]
                block = np.moveaxis(block, kept.index(along), -1).reshape(-1, last - first)
                values[rows, first - start : last - start] = block[cells]
    return values
