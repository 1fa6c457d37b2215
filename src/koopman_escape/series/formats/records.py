"""Sort a store's variables into records: which share a time axis, and which are separate runs."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from math import prod

from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.formats import cf
from koopman_escape.series.formats.variables import Store, Variable
from koopman_escape.series.reading import Reading
from koopman_escape.series.wording import InputCause

RUN_DIMENSION = re.compile(
    r"(?i)(.*/)?((run|member|traj|reali[sz]ation|ens|replica|walker)[^/]*|number)"
)
_RUN_NAME = re.compile(
    r"(?i)(?<![a-z])(arr|run|traj[a-z]*|member|rep|replica|walker|trial|sweep|sim|seed|element)"
    r"([_ -]?\d+|[_ -]?[a-z])(?![a-z])"
)
_SPACE = re.compile(r"(?i)(.*/)?(n?lat.*|n?lon.*|[xyzij]|p?lev.*|station.*)")
SHORT = 20  # values; beside a real series, fewer are parameters

ARRAYS_AS_RUNS = InputCause(
    "arrays_as_runs",
    "{names} are taken as separate trajectories of one system. {option:columns} chooses among "
    "them, and {option:runs=none} makes variables of those of one length.",
)
GROUPS_AS_VARIABLES = InputCause(
    "groups_as_variables",
    "{names} are taken as variables of one series. If each group is a trajectory of its own, give "
    "{option:runs=each}.",
)
OTHER_TIMES = InputCause(
    "series_along_other_times",
    "{source}: {names} are not along the same times, and are left out. Choose with "
    "{option:columns}; if all are trajectories of one system, give {option:runs=each}.",
)
OTHER_ARRAYS = InputCause(
    "arrays_left_out",
    "Left out, as not along this time: {names}. {option:columns} chooses among the arrays.",
)


@dataclass(frozen=True, eq=False)
class Record:
    """Variables along one time dimension, under the names of their columns."""

    label: str  # what tells it from the store's other runs
    along: str
    variables: dict[str, Variable]
    aliases: dict[str, str]  # further names of the variables


def find_records(
    store: Store, helpers: dict[Variable, str], options: Reading, pool: bool, remarks: Remarks
) -> list[Record]:
    """With `pool`, arrays of unequal length are runs whatever they are called."""
    arrays = [v for v in store.variables if max(v.sizes.values(), default=0) > 1]
    clocks = _time_dimensions([v for v in arrays if helpers.get(v) != cf.BOUNDS], options)
    along = {variable: _along(variable, clocks, store) for variable in arrays}
    asked = [v for v in arrays if any(_is_named(v, column) for column in options.columns)]
    data = [v for v in arrays if v not in helpers]
    data = [v for v in data if not (cf.time_rank(v) or _is_named(v, options.time))] or data
    if not data and not asked:
        raise InputError(
            f"{store.source} holds no numeric arrays. Check that it is what you meant."
        )
    series = asked or _likely_series(data, along, clocks)
    if runs := _runs(series, along, options, pool):
        used = [variable for run in runs for variable in run]
        named = all(_RUN_NAME.search(variable.path) for variable in used)
        (remarks.note if named or options.runs == "each" else remarks.warn)(
            ARRAYS_AS_RUNS(names=[_label(run) for run in runs])
        )
        records = _pooled(runs, [v for v in arrays if v not in data + used], along)
    else:
        longest = max(series, key=lambda v: v.sizes[along[v]])
        axis = along[longest]  # Unnamed axes share a name such as axis2, and not their length.
        used = [v for v in arrays if v.sizes.get(axis) == longest.sizes[axis]]
        records = [_merged(used, axis)]
        _doubt_merging([v for v in used if v in data], axis, clocks, options, remarks)
    left = [variable for variable in series if variable not in used]
    for column in options.columns:
        if not any(_is_named(v, column) for v in used) and any(_is_named(v, column) for v in left):
            raise InputError(
                f"{store.source}: {column!r} and the other columns are not along the same times. "
                f"Analyse them apart, or as trajectories with {option('runs', 'each')}."
            )
    if left:
        remarks.warn(OTHER_TIMES(source=store.source, names=[v.path for v in left]))
    if not asked and (rest := [v for v in data if v not in used + series]):
        # A map of cell areas shares its dimensions with the field. Another series does not.
        shared = {dimension for variable in used for dimension in variable.sizes}
        static = all(along[v] in shared or v.sizes[along[v]] < SHORT for v in rest)
        (remarks.note if static else remarks.warn)(OTHER_ARRAYS(names=[v.path for v in rest]))
    return records


def _likely_series(
    data: list[Variable], along: dict[Variable, str], clocks: dict[str, int]
) -> list[Variable]:
    """Those along the surest kind of time, but for a few parameters beside a long series."""
    surest = max(clocks.get(along[variable], 0) for variable in data)
    lengths = {v: v.sizes[along[v]] for v in data if clocks.get(along[v], 0) == surest}
    shortest = min(SHORT, max(lengths.values()) / 10)
    return [variable for variable, length in lengths.items() if length >= shortest]


def _is_named(variable: Variable, column: str | int | None) -> bool:
    wanted = re.sub(r"\[\d+\]$", "", str(column)).strip("/").casefold()
    return wanted in (name.casefold() for name in (variable.path, variable.name, variable.group))


def _time_dimensions(arrays: list[Variable], options: Reading) -> dict[str, int]:
    """The dimensions that may be time: 3 if the user says so, 2 by CF, 1 by a name."""
    ranks: dict[str, int] = {}
    for variable in arrays:
        own = [d for d, n in variable.sizes.items() if n > 1 and not RUN_DIMENSION.fullmatch(d)]
        for dimension in own:
            name = dimension.rpartition("/")[2]
            rank = 3 if name == options.time else int(bool(cf.TIME_NAME.fullmatch(name)))
            if dimension == own[-1] and len(own) <= 2:
                chosen = _is_named(variable, options.time)
                rank = max(rank, 3 if chosen else min(2, cf.time_rank(variable)))
            if rank > ranks.get(dimension, 0):
                ranks[dimension] = rank
    return ranks


def _along(variable: Variable, clocks: dict[str, int], store: Store) -> str:
    def likelihood(dimension: str) -> tuple:
        other = RUN_DIMENSION.fullmatch(dimension) or _SPACE.fullmatch(dimension)
        size = variable.sizes[dimension]
        return size > 1, clocks.get(dimension, 0), not other, dimension in store.unlimited, size

    return max(variable.sizes, key=likelihood)


def _grouped(variables: Sequence, key: Callable[..., Hashable]) -> list[list]:
    groups: dict[Hashable, list] = {}
    for variable in variables:
        groups.setdefault(key(variable), []).append(variable)
    return list(groups.values())


def _stem(name: str) -> str:
    return re.sub(r"[_ -]?\d+", "", _RUN_NAME.sub(r"\1", name))


def _label(run: list[Variable]) -> str:
    return run[0].path if len(run) == 1 else run[0].group or "+".join(v.name for v in run)


def _runs(
    series: list[Variable], along: dict[Variable, str], options: Reading, pool: bool
) -> list[list[Variable]]:
    """The variables of each run; none if the store is one series."""
    if options.runs == "none":
        return []
    lengths = {variable: variable.sizes[along[variable]] for variable in series}
    told = options.runs == "each" or (pool and len(set(lengths.values())) > 1)
    ordered = sorted(series, key=lambda variable: variable.name)
    runs = _grouped(ordered, lambda v: (v.group, along[v], *_RUN_NAME.findall(v.name)))
    if told and (len(runs) == 1 or len({len(run) for run in runs}) > 1):
        runs = [[variable] for variable in series]

    def kind(run: list[Variable]) -> Hashable:
        widths = [prod(v.sizes.values()) // lengths[v] for v in run]
        return *widths, *([] if told else [_stem(variable.path) for variable in run])

    runs = max(_grouped(runs, kind), key=lambda alike: sum(lengths[run[0]] for run in alike))
    unequal = len({lengths[run[0]] for run in runs}) > 1
    named = all(_RUN_NAME.search(run[0].path) for run in runs)
    if len(runs) < 2 or not (told or unequal or named):
        return []
    return sorted(runs, key=lambda run: [int(n) for n in re.findall(r"\d+", run[0].path)])


def _pooled(
    runs: list[list[Variable]], shared: list[Variable], along: dict[Variable, str]
) -> list[Record]:
    """Give the variables of all runs the same names, and each run the times nearest to it."""
    names = []
    for position, first in enumerate(runs[0]):
        alike = [{fold(run[position].name) for run in runs} for fold in (str, _stem)]
        names.append(next((min(same) for same in alike if len(same) == 1), "") or first.name)
    names = names if len(set(names)) == len(names) else [v.name for v in runs[0]]
    aliases: dict[str, str] = {}
    for run in runs:
        for name, variable in zip(names, run, strict=True):
            aliases |= {variable.group: name} if len(run) == 1 else {}
            aliases |= {variable.path: name, variable.name: name}
    records = []
    for run in runs:
        axis, group = along[run[0]], run[0].group
        near = [v for v in shared if v.sizes.get(axis) == run[0].sizes[axis]]
        near = [v for v in near if v.is_visible_from(group)]
        others = {_stem(v.name) or v.name: v for v in sorted(near, key=lambda v: len(v.group))}
        records.append(
            Record(_label(run), axis, dict(zip(names, run, strict=True)) | others, aliases)
        )
    return records


def _merged(variables: list[Variable], axis: str) -> Record:
    """A variable goes by its own name if no other has it, and always by its path."""
    names = [variable.name for variable in variables]
    named = {v.name if names.count(v.name) == 1 else v.path: v for v in variables}
    aliases = {alias: name for name, v in named.items() for alias in (v.path, f"/{v.path}")}
    groups = [variable.group for variable in variables if not cf.time_rank(variable)]
    for name, variable in named.items():
        if groups.count(variable.group) == 1 and not cf.time_rank(variable):
            aliases.setdefault(variable.group, name)
    return Record("", axis, named, aliases)


def _doubt_merging(
    used: list[Variable], axis: str, clocks: dict[str, int], options: Reading, remarks: Remarks
) -> None:
    names = [variable.name for variable in used]
    if options.runs is None and not options.columns and len(set(names)) < len(names):
        remarks.warn(GROUPS_AS_VARIABLES(names=[v.path for v in used]))
    if axis not in clocks and any(sum(n > 1 for n in v.sizes.values()) > 1 for v in used):
        remarks.note(f"Time is taken to run along {axis!r}; {option('time')} names another axis.")
