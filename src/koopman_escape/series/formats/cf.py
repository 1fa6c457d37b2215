"""What the CF conventions say of a variable: time, coordinate, bounds, flags or data."""

import re
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from koopman_escape.errors import Remarks
from koopman_escape.series.calendars import Calendar
from koopman_escape.series.clock import packed_days
from koopman_escape.series.formats.variables import Key, Store, Variable
from koopman_escape.series.table import Axis, Field
from koopman_escape.series.wording import InputCause, listed

BOUNDS, COORDINATES, FLAGS, ANCILLARY = "bounds", "coordinates", "quality flags", "ancillary"
TIME_NAME = re.compile(
    r"(?i:t\d*|time.*|.*_time|age(\b|_).*|dates?|years?|frames?|steps?)|t[A-Z_].*"
)
_FAULT = "(bad|fail|missing|invalid|reject|erro|unusable)"
_NEGATED = (
    rf"(.*_)?(no|not|non|without)[_-]{_FAULT}|no[nt]?_|.*[_-](free|corrected|absent)$|.*errorless"
)
_BAD = re.compile(rf"(?i)(?!{_NEGATED}).*{_FAULT}.*|not_good.*")
_VERSIONS = "expver"  # In ERA5, 1 is the final version and 5 the preliminary one.
_COUNTED = re.compile(r"(?i)\w+ (since|after) ")
_ABSOLUTE = re.compile(r"(day|month|year)s? as %Y.*")

UNMATCHED_FLAGS = InputCause(
    "flags_not_applied", "The flags of {name!r} do not match their meanings, and are not applied."
)


def time_rank(variable: Variable) -> int:
    """How surely a variable is the time: 3 by attributes, 2 by units, 1 by name, else 0."""
    units = variable.text("units")
    if variable.text("axis") == "T" or variable.text("standard_name") == "time":
        return 3
    if variable.is_dated or _COUNTED.match(units) or _ABSOLUTE.fullmatch(units):
        return 2
    # T and T_surface are temperatures, and t(time, lat, lon) is one too.
    vector = sum(size > 1 for size in variable.sizes.values()) == 1
    return int(vector and variable.name != "T" and bool(TIME_NAME.fullmatch(variable.name)))


def helpers(store: Store) -> dict[Variable, str]:
    """The variables that only describe others, and how."""
    found = {variable: COORDINATES for variable in store.variables if variable.is_coordinate}
    links = {
        "coordinates": COORDINATES,
        "ancillary_variables": ANCILLARY,
        "bounds": BOUNDS,
        "climatology": BOUNDS,
    }
    for attribute, part in links.items():
        for variable in store.variables:
            for name in variable.text(attribute).split():
                if (other := store.beside(variable, name)) and other is not variable:
                    found[other] = part
    for variable in store.variables:
        if variable.name.endswith(("_bnds", "_bounds")):
            found[variable] = BOUNDS
        elif variable.attributes.keys() & {"sample_dimension", "instance_dimension", "cf_role"}:
            found[variable] = COORDINATES
    flags = [variable for variable in store.variables if "flag_meanings" in variable.attributes]
    if any(v not in found and v not in flags and not time_rank(v) for v in store.variables):
        found |= dict.fromkeys(flags, FLAGS)
    return found


def without_bad_values(store: Store, variable: Variable, remarks: Remarks) -> Variable:
    """The variable with gaps where one of its flags says that it is bad."""
    names = [*variable.text("ancillary_variables").split(), f"{variable.name}_qc"]
    for flag in dict.fromkeys(store.beside(variable, name) for name in names):
        if flag and flag.sizes.keys() <= variable.sizes.keys():
            variable = _flagged(variable, flag, remarks)
    return variable


def _flagged(variable: Variable, flag: Variable, remarks: Remarks) -> Variable:
    meanings = flag.text("flag_meanings").split()
    bad = [i for i, meaning in enumerate(meanings) if _BAD.fullmatch(meaning)]
    if not bad:
        return variable
    masks, codes = (_codes(flag.attributes.get(key, [])) for key in ("flag_masks", "flag_values"))
    masks, codes = masks or [-1] * len(codes), codes or masks
    if not len(masks) == len(codes) == len(meanings):
        remarks.warn(UNMATCHED_FLAGS(name=flag.path))
        return variable
    shown = listed([meanings[i] for i in bad])
    remarks.note(f"{variable.path!r} has gaps wherever {flag.path!r} says {shown}.")

    def fetch(file: Any, key: Key) -> np.ndarray:
        cut = dict(zip(variable.sizes, key, strict=True))
        marks = flag.fetch(file, tuple(cut[d] for d in flag.sizes))
        bits = np.nan_to_num(marks).astype(np.int64)
        rejected = np.any([bits & masks[i] == codes[i] for i in bad], axis=0) & np.isfinite(marks)
        own, all_kept = (
            [d for d in v.sizes if isinstance(cut[d], slice)] for v in (flag, variable)
        )
        rejected = rejected.transpose([own.index(d) for d in all_kept if d in own])
        rejected = np.expand_dims(rejected, [i for i, d in enumerate(all_kept) if d not in own])
        return np.where(rejected, np.nan, variable.fetch(file, key))

    return replace(variable, fetch=fetch)


def _codes(attribute: Any) -> list[int]:
    if isinstance(attribute, str):
        return [int(code) for code in re.findall(r"-?\d+", attribute)]
    return [int(code) for code in np.ravel(attribute)]


def relative_time(variable: Variable) -> Variable:
    """Count absolute times, such as 19500131.5 in `day as %Y%m%d.%f`, from an origin."""
    if not (match := _ABSOLUTE.fullmatch(variable.text("units"))):
        return variable
    name = variable.text("calendar").lower() or "proleptic_gregorian"
    calendar = Calendar.from_units("days since 1970-01-01", name) or Calendar()

    def fetch(file: Any, key: Key) -> np.ndarray:
        stored = variable.fetch(file, key)
        if match[1] == "day":
            return packed_days(stored.ravel(), calendar).reshape(stored.shape)
        if match[1] == "month":
            return 12 * (stored // 100 - 1970) + stored % 100 - 1
        return stored - 1970

    units = {"units": f"{match[1]}s since 1970-01-01", "calendar": calendar.name}
    return replace(variable, fetch=fetch, attributes={**variable.attributes, **units})


def with_versions_joined(store: Store, runs: object, remarks: Remarks) -> Store:
    """ERA5 splits one series along `expver`. A value comes from the first version with one."""
    split = [v for v in store.variables if _VERSIONS in v.sizes and len(v.sizes) > 1]
    if not split or runs == _VERSIONS:
        return store
    numbers = store.beside(split[0], _VERSIONS)
    has_numbers = numbers and list(numbers.sizes) == [_VERSIONS]
    order = np.argsort(store.whole(numbers)) if numbers and has_numbers else None
    remarks.note(
        f"The versions along {_VERSIONS!r} are one series; where they overlap, the lowest counts."
    )

    def joined(variable: Variable) -> Variable:
        axis = list(variable.sizes).index(_VERSIONS)

        def fetch(file: Any, key: Key) -> np.ndarray:
            versions = range(variable.sizes[_VERSIONS]) if order is None else order.tolist()
            blocks = (variable.fetch(file, (*key[:axis], i, *key[axis:])) for i in versions)
            return reduce(lambda first, later: np.where(np.isnan(first), later, first), blocks)

        sizes = {name: size for name, size in variable.sizes.items() if name != _VERSIONS}
        return replace(variable, sizes=sizes, fetch=fetch)

    kept = [v for v in store.variables if list(v.sizes) != [_VERSIONS]]
    return replace(store, variables=[joined(v) if v in split else v for v in kept])


def calendar_of(variable: Variable, remarks: Remarks) -> Calendar | None:
    """The variable's calendar, if its units count from a real date."""
    if variable.is_dated:
        return Calendar()
    units = variable.text("units")
    if not _COUNTED.match(units):
        return None
    calendar = Calendar.from_units(units, variable.text("calendar") or "standard")
    if calendar is None:
        remarks.note(f"{variable.path!r} in {units!r} gives no dates, and is read as numbers.")
    return calendar


def field_of(store: Store, variable: Variable, dimensions: list[str], first: int) -> Field:
    """The grid of a variable whose cells are the columns from `first` on."""
    axes = [_axis(store, variable, name, variable.sizes[name]) for name in dimensions]
    cells = np.arange(np.prod([len(axis.points) for axis in axes]))
    columns = first + cells
    # Land or sea points gathered into one dimension name their places on the full grid.
    if len(axes) == 1 and (gathered := store.beside(variable, dimensions[0])):
        full = [store.beside(variable, name) for name in gathered.text("compress").split()]
        spread = [_axis(store, v, v.name, size) for v in full if v for size in v.sizes.values()]
        places = np.arange(np.prod([len(axis.points) for axis in spread]))
        if full and len(spread) == len(full) and np.isin(axes[0].points, places).all():
            axes, cells = spread, axes[0].points.astype(int)
    return Field(variable.name, variable.text("units"), tuple(axes), cells, columns)


def _axis(store: Store, variable: Variable, dimension: str, size: int) -> Axis:
    name = dimension.rpartition("/")[2]
    coordinate = store.beside(variable, name)
    if coordinate and list(coordinate.sizes.values()) == [size]:
        points = store.whole(coordinate)
        if np.isfinite(points).all():
            return Axis(name, coordinate.text("units"), points)
    return Axis(name, "", np.arange(1.0, size + 1))
