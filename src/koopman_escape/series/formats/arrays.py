"""NumPy arrays and pandas objects."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.calendars import Calendar
from koopman_escape.series.formats import cells, dates
from koopman_escape.series.formats.packing import unpacked
from koopman_escape.series.ledger import Ledger
from koopman_escape.series.limits import MAX_FIELD_CELLS, check_limit, check_table
from koopman_escape.series.reading import Reading
from koopman_escape.series.table import BLOCK_VALUES, Axis, Field, Table, numbered
from koopman_escape.series.wording import InputCause

FIELD_AS_RUNS = InputCause(
    "field_as_runs",
    "{source} is read as {runs} runs of {frames} frames each. If it is a field with time along "
    "the first axis, give {option:runs=none}.",
)


def array_tables(
    source: str, open_array: Callable[[], Any], options: Reading, remarks: Remarks
) -> list[Table]:
    """Tables of an array (frames,), (frames, variables), (runs, frames, variables) or a field."""
    array = open_array()
    shape = array.shape
    if (array.dtype.names and len(shape) == 1) or (
        array.dtype.kind in "OUS" and 0 < len(shape) < 3
    ):
        frame = pd.DataFrame(array[:]).infer_objects()
        names = array.dtype.names or numbered(frame.shape[1])
        return [frame_table(source, frame.set_axis(names, axis=1), remarks)]
    if array.dtype.kind not in "biuf" or not shape or 0 in shape:
        raise InputError(
            f"{source} has type {array.dtype} and shape {shape}. Give real numbers of shape "
            "(frames,), (frames, variables) or (runs, frames, variables)."
        )
    has_runs = len(shape) == 3 and options.runs != "none"
    if len(shape) > 3 and options.runs != "none":
        raise InputError(
            f"{source} has shape {shape}. If it is a field with time along the first axis, give "
            f"{option('runs', 'none')}. Otherwise reshape it to (runs, frames, variables)."
        )
    frames, *grid = shape[has_runs:]
    variables = prod(grid)
    as_field = f"If it is a field with time along the first axis, give {option('runs', 'none')}."
    if variables > frames and len(grid) == 1 and options.runs != "none":
        raise InputError(
            f"{source} has shape {shape}: {frames} frames of {variables} variables. {as_field} "
            "Otherwise transpose it, so that time runs down the rows."
        )
    reduce_it = "Reduce it first, to its leading principal components say."
    check_limit(source, variables, MAX_FIELD_CELLS, "values at each time", reduce_it)
    ledger = Ledger(source, prod(shape[: 1 + has_runs]))
    if has_runs and _may_be_a_field(array):
        remarks.warn(FIELD_AS_RUNS(source=source, runs=shape[0], frames=frames))

    def table(run: tuple[int, ...]) -> Table:
        def read(columns: Sequence[int], start: int, stop: int) -> np.ndarray:
            values = np.empty((len(columns), stop - start))
            step = max(1, 4 * BLOCK_VALUES // variables)
            for first in range(start, stop, step):
                # Mapping a file anew for each block keeps its pages out of resident memory.
                block = open_array()[(*run, slice(first, min(first + step, stop)))]
                block = block.reshape(len(block), variables)[:, list(columns)]
                values[:, first - start : first - start + step] = unpacked(block, attributes).T
            return values

        name = f"{source}, run {run[0] + 1}" if run and shape[0] > 1 else source
        return Table(name, numbered(variables), frames, read, ledger, fields=_fields(grid))

    attributes = getattr(array, "attributes", {})
    return [table((run,)) for run in range(shape[0])] if has_runs else [table(())]


def _fields(grid: list[int]) -> list[Field]:
    axes = tuple(Axis(f"axis {i}", "", np.arange(1.0, size + 1)) for i, size in enumerate(grid, 2))
    every = np.arange(prod(grid))
    return [Field("value", "", axes, every, every)] if len(grid) > 1 else []


def _may_be_a_field(array: Any) -> bool:
    """Independent runs do not resemble the next in line, as the frames of a field do."""
    runs, frames, variables = array.shape
    if variables < 2 or runs < 20:
        return False
    if runs > frames and variables > 3:
        return True
    sample = np.asarray(array[: min(runs, 1000), : min(frames, 50), : min(variables, 20)], float)
    sample = np.nan_to_num(sample - sample.mean(axis=0))
    resemblance = np.sum(sample[1:] * sample[:-1])
    return bool(resemblance > 4 * np.sum(sample**2) / np.sqrt(len(sample)))


def frame_table(source: str, frame: pd.DataFrame, remarks: Remarks) -> Table:
    """The table of a DataFrame. An index of times becomes a last column."""
    check_table(source, 1, frame.shape[1])
    names = [f"column {i + 1}" if name == i else str(name) for i, name in enumerate(frame.columns)]
    series = [frame.iloc[:, i] for i in range(frame.shape[1])]
    time = None
    for level in range(frame.index.nlevels):
        index = frame.index.get_level_values(level)
        if isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp()
        # An unnamed integer index matters only where dropped rows have left holes in it.
        counter = index.name is None and index.dtype.kind in "iu"
        if counter and not (index.is_monotonic_increasing and np.any(np.diff(index) > 1)):
            continue
        if index.dtype.kind in "iufmM":
            time = len(names)
        names.append(str(index.name or "index"))
        series.append(index.to_series())
    table = Table(
        source,
        names,
        len(frame),
        lambda columns, a, b: _read(stored, columns, a, b),
        Ledger(source, len(frame)),
    )
    stored = [_numbers(each.infer_objects(), i, table, remarks) for i, each in enumerate(series)]
    table.time = time
    return table


def _read(stored: list[np.ndarray], columns: Sequence[int], start: int, stop: int) -> np.ndarray:
    return np.stack([stored[i][start:stop] for i in columns], dtype=float)


def _numbers(column: pd.Series, index: int, table: Table, remarks: Remarks) -> np.ndarray:
    """Convert one column, and record in `table` whether it holds dates or labels."""
    kind = column.dtype.kind
    if kind == "c":
        raise InputError(f"{table.names[index]!r} is complex. Give its two parts as columns.")
    if kind == "M":
        table.calendars[index] = Calendar()
        return dates.days_since_1970(column)
    if kind == "m":
        table.units[index] = "seconds"
        return column.dt.total_seconds().to_numpy()
    if kind in "biuf":
        plain = isinstance(column.dtype, np.dtype)
        return column.to_numpy() if plain else column.to_numpy(float, na_value=np.nan)
    if any(np.ndim(value) for value in column[:300]):
        raise InputError(
            f"{table.names[index]!r} holds lists. Give each entry a column of its own."
        )
    typed = ["" if pd.isna(value) is True else str(value) for value in column]
    present = [cell for cell in typed[:300] if not cells.is_missing(cell)]
    if present and all(map(cells.is_date, present)):
        table.calendars[index] = Calendar()
        return dates.parse_dates(typed, table.place, remarks)
    if 2 * sum(map(cells.is_value, present)) > len(present):
        return cells.parse_numbers(typed, None, set(), table.place)
    codes, labels = pd.factorize(
        np.array([cells.label(c) or None for c in typed], dtype=object), sort=True
    )
    table.labels[index] = list(labels)
    return np.where(codes < 0, np.nan, codes)
