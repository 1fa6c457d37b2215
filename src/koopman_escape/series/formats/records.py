"""Sort a store's variables into records: which share a time axis, and which are separate runs."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.formats import cf
from koopman_escape.series.formats.variables import Store, Variable
from koopman_escape.series.reading import Reading
from koopman_escape.series.table import listed

RUN_DIMENSION = re.compile(
    r"(?i)(.*/)?((run|member|traj|reali[sz]ation|ens|replica|walker)[^/]*|number)"
)
_RUN_NAME = re.compile(
    r"(?i)(?<![a-z])(arr|run|traj[a-z]*|member|rep|replica|walker|trial|sweep|trace|sim|seed|cell)"
    r"([_ -]?\d+|[_ -]?[a-z])(?![a-z])"
)
_SPACE = re.compile(r"(?i)(.*/)?(n?lat.*|n?lon.*|[xyzij]|p?lev.*|station.*)")
_SHORT = 20  # values; beside a real series, fewer are parameters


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
    clocks = _time_dimensions(store, options)
    arrays = [v for v in store.variables if max(v.sizes.values(), default=0) > 1]
    along = {variable: _along(variable, clocks, store) for variable in arrays}
    data = [v for v in arrays if v not in helpers and not _is_clock(v, options, arrays)]
    data = data or [v for v in arrays if v not in helpers]
    if not data:
        raise InputError(
            f"{store.source} holds no numeric arrays. Check that it is what you meant."
        )
    asked = [v for v in arrays if any(_is_named(v, column) for column in options.columns)]
    timed = [
        v for v in data if clocks.get(along[v], 0) == max(clocks.get(along[d], 0) for d in data)
    ]
    longest = max(v.sizes[along[v]] for v in timed)
    series = asked or [v for v in timed if v.sizes[along[v]] >= min(_SHORT, longest / 10)]

    runs = _runs(series, along, options, pool)
    if runs:
        used = [variable for run in runs for variable in run]
        named = all(_RUN_NAME.search(variable.path) for variable in used)
        (remarks.note if named or options.runs == "each" else remarks.warn)(
            f"{listed([_label(run) for run in runs])} are taken as separate trajectories of one "
            f"system. {option('columns')} chooses among them, and {option('runs', 'none')} makes "
            "variables of those of one length."
        )
        records = _pooled(runs, [v for v in arrays if v not in data or v in helpers], along)
    else:
        axis = along[max(series, key=lambda v: v.sizes[along[v]])]
        used = [variable for variable in data if axis in variable.sizes]
        records = [_merged([v for v in arrays if axis in v.sizes], axis)]
        _doubt_merging(used, axis, clocks, options, remarks)
    if left := [v.path for v in series if v not in used and v in data]:
        if asked and not any(_is_named(v, column) for v in used for column in options.columns[1:]):
            _refuse_mixing(store, options, left)
        remarks.warn(
            f"{store.source}: {listed(left)} are not along the same times, and are left out. "
            f"Choose with {option('columns')}; if all are trajectories of one system, give "
            f"{option('runs', 'each')}."
        )
    if not asked and (static := [v.path for v in data if v not in used and v not in series]):
        remarks.note(f"Left out, as not along this time: {listed(static)}.")
    return records


def _refuse_mixing(store: Store, options: Reading, left: list[str]) -> None:
    if len(options.columns) > 1:
        raise InputError(
            f"{store.source}: {listed(left)} and the other {option('columns')} are not along the "
            f"same times. Analyse them apart, or as trajectories with {option('runs', 'each')}."
        )


def _is_named(variable: Variable, column: str | int | None) -> bool:
    wanted = re.sub(r"\[\d+\]$", "", str(column)).strip("/").casefold()
    return wanted in (name.casefold() for name in (variable.path, variable.name, variable.group))


def _is_clock(variable: Variable, options: Reading, arrays: list[Variable]) -> bool:
    if any(_is_named(variable, column) for column in options.columns):
        return False
    return _is_named(variable, options.time) or bool(cf.time_rank(variable) and len(arrays) > 1)


def _time_dimensions(store: Store, options: Reading) -> dict[str, int]:
    """The dimensions that may be time: 3 if the user says so, 2 by CF, 1 by a name."""
    ranks: dict[str, int] = {}
    for variable in store.variables:
        own = [d for d, n in variable.sizes.items() if n > 1 and not RUN_DIMENSION.fullmatch(d)]
        for dimension in own:
            name = dimension.rpartition("/")[2]
            rank = 3 if name == options.time else int(bool(cf.TIME_NAME.fullmatch(name)))
            if dimension == own[-1] and len(own) <= 2 and not variable.name.endswith("nds"):
                chosen = _is_named(variable, options.time)
                rank = max(rank, 3 if chosen else min(2, cf.time_rank(variable)))
            ranks[dimension] = max(rank, ranks.get(dimension, 0))
    bounds = {d for v, part in cf.helpers(store).items() if part == cf.BOUNDS for d in v.sizes}
    return {
        d: rank for d, rank in ranks.items() if rank and (d not in bounds or _has_axis(store, d))
    }


def _has_axis(store: Store, dimension: str) -> bool:
    return any(list(variable.sizes) == [dimension] for variable in store.variables)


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
    each, unequal = options.runs == "each", len({v.sizes[along[v]] for v in series}) > 1
    runs = _grouped(series, lambda v: (v.group, along[v]))
    if len({v.group for v in series}) == 1 and len({_RUN_NAME.sub("", v.name) for v in series}) > 1:
        numbered = _grouped(series, lambda v: (m := _RUN_NAME.search(v.name)) and m[0])
        runs = numbered if len(numbered) > len(runs) else runs
    if (
        all(_RUN_NAME.fullmatch(v.name) for v in series)
        or (len(runs) == 1 and each)
        or (unequal and (pool or each) and len({len(run) for run in runs}) > 1)
    ):
        runs = [[variable] for variable in series]
    runs = [sorted(run, key=lambda v: v.name) for run in runs]

    def shape(run: list[Variable]) -> tuple:
        return tuple(n for v in run for d, n in v.sizes.items() if d != along[v] and n > 1), len(
            run
        )

    def kind(run: list[Variable]) -> Hashable:
        told = each or (pool and unequal)
        return shape(run) if told else (shape(run), *(_stem(v.path) for v in run))

    runs = max(_grouped(runs, kind), key=lambda runs: sum(r[0].sizes[along[r[0]]] for r in runs))
    unequal = len({run[0].sizes[along[run[0]]] for run in runs}) > 1
    named = all(_RUN_NAME.search(run[0].path) for run in runs)
    if len(runs) < 2 or not (each or unequal or named):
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
        near = [v for v in shared if axis in v.sizes and f"{group}/".startswith(v.group)]
        near = [v for v in near if v.group in ("", group) or f"{group}/".startswith(f"{v.group}/")]
        others = {_stem(v.name) or v.name: v for v in near}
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
        remarks.warn(
            f"{listed([v.path for v in used])} are taken as variables of one series. If each "
            f"group is a trajectory of its own, give {option('runs', 'each')}."
        )
    if axis not in clocks and any(sum(n > 1 for n in v.sizes.values()) > 1 for v in used):
        remarks.note(f"Time is taken to run along {axis!r}; {option('time')} names another axis.")
