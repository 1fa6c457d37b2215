"""Arrays that have names but no named dimensions: npz files, dictionaries, HDF5 and MATLAB."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.formats import arrays, cf
from koopman_escape.series.formats.labelled import store_tables
from koopman_escape.series.formats.packing import unpacked
from koopman_escape.series.formats.records import SHORT
from koopman_escape.series.formats.variables import Store, Variable
from koopman_escape.series.reading import Reading
from koopman_escape.series.table import Table
from koopman_escape.series.wording import InputCause, listed

_STEP = re.compile(
    r"(?i)dt|fs|time[ _]?step|(sampl(e|ing)|frame)[ _]?(rate|freq|interval|period).*"
)

NOT_NUMBERS = InputCause(
    "not_numbers", "{source}: {name!r} is not made of plain numbers, and is left out."
)
COMPLEX = InputCause("complex_arrays", "{source}: {names} are complex, and are left out.")
UNUSED_STEP = InputCause(
    "unused_step",
    "{name!r} is {value:g}, but was not used: times are counted in frames. Give the time between "
    "frames as {option:dt}.",
)


def named_tables(
    source: str, named: Mapping[str, Any], options: Reading, remarks: Remarks, pool: bool = False
) -> list[Table]:
    """Each array needs only `shape`, `dtype` and slicing, so it may stay in its file."""
    if complex_ := [name for name, array in named.items() if array.dtype.kind == "c"]:
        if len(complex_) == len(named):
            raise InputError(f"{source}: {complex_[0]!r} is complex. Give its two parts as arrays.")
        remarks.warn(COMPLEX(source=source, names=complex_))
    series = {n: a for n, a in named.items() if np.prod(a.shape) > 1 and n not in complex_}
    vectors = {name: max(a.shape) for name, a in series.items() if max(a.shape) == np.prod(a.shape)}
    timed = {
        length
        for name, length in vectors.items()
        if cf.TIME_NAME.fullmatch(name.rpartition("/")[2]) or name == options.time
    }
    if not timed and not options.dt:
        _point_out_steps(named, remarks)
    if len(series) == 1 and not vectors:
        ((name, only),) = series.items()
        if len(only.shape) != 2 or only.shape[0] >= only.shape[1]:
            tables = arrays.array_tables(source, lambda: only, options, remarks)
            for table in tables:
                table.aliases[name] = list(range(len(table.names)))
            return tables
    variables = []
    for name, array in series.items():
        sizes = _dimensions(array.shape, timed or vectors.values(), bool(timed), options)
        attributes = getattr(array, "attributes", {})
        if array.dtype.kind in "biuf":
            variables.append(Variable(name, sizes, _fetcher(array, attributes), attributes))
        elif name in vectors:
            length = {f"{vectors[name]} rows": vectors[name]}
            variables.append(in_memory(name, length, np.ravel(array[:]), remarks))
        else:
            remarks.warn(NOT_NUMBERS(source=source, name=name))
    if not timed and not options.columns:
        _refuse_results_beside(source, variables, vectors)
    return store_tables(Store(source, variables), options, remarks, pool)


def _refuse_results_beside(source: str, variables: list[Variable], vectors: dict[str, int]) -> None:
    """A matrix with more variables than a vector has frames is as likely the samples of a fit."""
    for variable in variables:
        frames = next((n for d, n in variable.sizes.items() if d == f"{n} rows"), 0)
        if frames in vectors.values() and np.prod(list(variable.sizes.values())) > frames**2:
            raise InputError(
                f"{source} holds {listed([v.path for v in variables])}, and their shapes do not "
                f"show which is the series. Choose with {option('columns')}."
            )


def flattened(name: str, array: Any) -> dict[str, Any]:
    """An array of records as one array for each field."""
    if not array.dtype.names:
        return {name: array}
    return {f"{name}/{field}": array[field] for field in array.dtype.names}


def in_memory(
    path: str,
    sizes: dict[str, int],
    values: np.ndarray,
    remarks: Remarks,
    attributes: Mapping[str, Any] | None = None,
) -> Variable:
    """A vector of dates, durations or text, read as a column of a table would be."""
    table = arrays.frame_table(path, pd.DataFrame({path: values}), remarks)
    numbers = table.read([0], 0, table.rows)[0]
    units = {"units": table.units[0]} if table.units else {}
    return Variable(
        path,
        sizes,
        lambda _, key: numbers[key],
        {**(attributes or {}), **units},
        is_coordinate=bool(table.calendars),
        is_dated=bool(table.calendars),
        labels=table.labels.get(0),
    )


def _fetcher(array: Any, attributes: Mapping[str, Any]) -> Any:
    return lambda _, key: unpacked(array[key], attributes)


def _dimensions(
    shape: tuple[int, ...], lengths: Iterable[int], timed: bool, options: Reading
) -> dict[str, int]:
    """Time runs along the axis that is as long as a vector beside it, or else the longest."""
    names = [f"axis{number}" for number in range(1, len(shape) + 1)]
    # A few parameters may be as many as the variables.
    matching = [axis for axis, size in enumerate(shape) if size in lengths]
    matching = [axis for axis in matching if timed or shape[axis] >= min(SHORT, max(shape))]
    if options.time in names:
        return dict(zip(names, shape, strict=True))
    if len(shape) == 3 and not matching and min(shape[:2]) > 1:
        matching = [0 if options.runs == "none" else 1]
    along = max(matching or range(len(shape)), key=shape.__getitem__)
    names[along] = f"{shape[along]} rows"
    if len(shape) == 3 and along == 1 and shape[0] > 1:
        names[0] = "run"
    return dict(zip(names, shape, strict=True))


def _point_out_steps(named: Mapping[str, Any], remarks: Remarks) -> None:
    for name, array in named.items():
        single = np.prod(array.shape) == 1 and array.dtype.kind in "iuf"
        if single and _STEP.fullmatch(name.rpartition("/")[2]):
            remarks.warn(UNUSED_STEP(name=name, value=float(np.ravel(array[...])[0])))
