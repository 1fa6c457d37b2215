"""NumPy arrays and pandas objects, in memory or in npy and npz files."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from koopman_escape.errors import InputError
from koopman_escape.series.calendars import Calendar
from koopman_escape.series.formats import cells
from koopman_escape.series.table import BLOCK_VALUES, Table, numbered


def as_floats(values: Any) -> np.ndarray:
    """float64, with NaN where the input is masked."""
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def array_tables(source: str, open_array: Callable[[], np.ndarray]) -> list[Table]:
    """Tables of an array of shape (frames,), (frames, variables) or (runs, frames, variables)."""
    array = open_array()
    if array.dtype.names or (array.dtype.kind in "OUS" and array.ndim in (1, 2)):
        frame = pd.DataFrame(array).infer_objects()
        names = array.dtype.names or numbered(frame.shape[1])
        return [frame_table(source, frame.set_axis(names, axis=1))]
    if array.dtype.kind not in "biuf" or not 1 <= array.ndim <= 3 or array.size == 0:
        raise InputError(
            f"{source} has type {array.dtype} and shape {array.shape}. Give real numbers of shape "
            "(frames,), (frames, variables) or (runs, frames, variables)."
        )
    shape = {1: (1, len(array), 1), 2: (1, *array.shape), 3: array.shape}[array.ndim]
    runs, frames, variables = shape
    if variables > frames:
        raise InputError(
            f"{source} has shape {array.shape}: {frames} frames of {variables} variables. "
            "Time must run down the rows, so transpose it."
        )

    def table(run: int) -> Table:
        def read(columns: Sequence[int], start: int, stop: int) -> np.ndarray:
            values = np.empty((len(columns), stop - start))
            step = max(1, 4 * BLOCK_VALUES // variables)
            for first in range(start, stop, step):
                # Mapping a file anew for each block keeps its pages out of resident memory.
                stored = open_array()
                block = (stored[run] if stored.ndim == 3 else stored)[first:stop][:step]
                block = block.reshape(len(block), variables)[:, list(columns)]
                values[:, first - start : first - start + step] = as_floats(block).T
            return values

        name = source if runs == 1 else f"{source}, run {run + 1}"
        return Table(name, numbered(variables), frames, read)

    return [table(run) for run in range(runs)]


def frame_table(source: str, frame: pd.DataFrame) -> Table:
    """The table of a DataFrame. An index of times becomes a last column."""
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
    table = Table(source, names, len(frame), lambda columns, a, b: _read(stored, columns, a, b))
    stored = [_numbers(column.infer_objects(), i, table) for i, column in enumerate(series)]
    table.time = time
    return table


def _read(stored: list[np.ndarray], columns: Sequence[int], start: int, stop: int) -> np.ndarray:
    return np.stack([stored[i][start:stop] for i in columns], dtype=float)


def _numbers(column: pd.Series, index: int, table: Table) -> np.ndarray:
    """Convert one column, and record in `table` whether it holds dates or labels."""
    kind = column.dtype.kind
    if kind == "c":
        raise InputError(f"{table.names[index]!r} is complex. Give its two parts as columns.")
    if kind == "M":
        table.calendars[index] = Calendar()
        return cells.days_since_1970(column)
    if kind == "m":
        table.units[index] = "seconds"
        return column.dt.total_seconds().to_numpy()
    if kind in "biuf":
        plain = isinstance(column.dtype, np.dtype)
        return column.to_numpy() if plain else column.to_numpy(float, na_value=np.nan)
    typed = ["" if pd.isna(value) else str(value) for value in column]
    present = [cell for cell in typed[:300] if not cells.is_missing(cell)]
    if present and all(map(cells.is_date, present)):
        table.calendars[index] = Calendar()
        return cells.parse_dates(typed, table.place)
    if 2 * sum(map(cells.is_value, present)) > len(present):
        return cells.parse_numbers(typed, None, set(), table.place)
    codes, labels = pd.factorize(
        np.array([cells.label(c) or None for c in typed], dtype=object), sort=True
    )
    table.labels[index] = list(labels)
    return np.where(codes < 0, np.nan, codes)


def read_npy(path: Path) -> list[Table]:
    return array_tables(str(path), lambda: np.load(path, mmap_mode="r"))


def read_npz(path: Path) -> list[Table]:
    with np.load(path) as archive:
        return named_array_tables(str(path), dict(archive))


def named_array_tables(source: str, named: Mapping[str, Any]) -> list[Table]:
    """Named arrays of one length are columns; arrays numbered as runs are trajectories."""
    arrays = {str(name): np.asanyarray(a) for name, a in named.items() if np.size(a) > 1}
    if not arrays:
        raise InputError(f"{source} holds no arrays. Check that it is the file you meant.")
    as_runs = all(re.fullmatch(r"(?i)(arr|run|traj[a-z]*|member)[_ ]?\d+", name) for name in arrays)
    same_length = len({len(array) for array in arrays.values()}) == 1
    same_width = len({array.shape[1:] for array in arrays.values()}) == 1
    if len(arrays) == 1 and (only := next(iter(arrays.values()))).ndim != 1:
        return array_tables(source, lambda: only)
    if same_width and (as_runs or not same_length):
        return [
            table
            for name, array in arrays.items()
            for table in array_tables(f"{source}, array {name}", array.view)
        ]
    if not same_length or any(array.ndim > 2 for array in arrays.values()):
        shapes = {name: array.shape for name, array in arrays.items()}
        raise InputError(
            f"{source} is ambiguous: arrays of shapes {shapes} are neither columns of one length "
            "nor trajectories of the same variables. Save only the series."
        )
    columns = {}
    for name, array in arrays.items():
        if array.ndim == 1:
            columns[name] = array
        else:
            columns |= {f"{name}[{i}]": column for i, column in enumerate(array.T, 1)}
    return [frame_table(source, pd.DataFrame(columns, copy=False))]
