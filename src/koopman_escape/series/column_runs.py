"""Tables with a column, or a few, for each molecule or run."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from koopman_escape.errors import Remarks, option
from koopman_escape.series.reading import Reading
from koopman_escape.series.roles import Roles
from koopman_escape.series.table import BLOCK_VALUES
from koopman_escape.series.wording import listed

_RUN = re.compile(
    r"(?i)(trace|mol(ecule)?|run|traj[a-z]*|rep(lica(te)?)?|trial|sweep|walker)\W*_?\d"
)
_NUMBER = re.compile(r"[_ #-]*(\d+)")


def split_columns(chosen: list[Roles], options: Reading, remarks: Remarks) -> list[Roles]:
    """Columns are runs if they are named so, or if `each` has nothing else to refer to."""
    tables_in = Counter(roles.table.file for roles in chosen)
    split = []
    for roles in chosen:
        names = [roles.table.names[column] for column in roles.columns]
        told = options.runs == "each" and tables_in[roles.table.file] == 1
        unasked = options.runs == "each" or (options.runs is None and not options.columns)
        named = unasked and all(map(_RUN.match, names))
        runs = _grouped(roles.columns, names)
        if len(runs) < 2 or roles.table.fields or not (told or named):
            split.append(roles)
            continue
        remarks.note(
            f"The columns {listed(names)} are {len(runs)} trajectories of one system; "
            f"{option('runs', 'none')} makes them variables."
        )
        split += [_run(roles, runs, run) for run in runs]
        roles.table.ledger.rearrange(
            roles.table.rows, sum(r.table.rows for r in split[-len(runs) :])
        )
    return split


def _grouped(columns: list[int], names: list[str]) -> list[dict[str, int]]:
    """Each run's columns by the name of their variable: donor1 and acceptor1 belong together."""
    runs: dict[str, dict[str, int]] = {}
    for column, name in zip(columns, names, strict=True):
        number = match[1] if (match := _NUMBER.search(name)) else ""
        runs.setdefault(number, {})[_NUMBER.sub("", name, count=1) or "value"] = column
    alike = len({frozenset(run) for run in runs.values()}) == 1
    if alike and "" not in runs and sum(map(len, runs.values())) == len(columns):
        return list(runs.values())
    return [{"value": column} for column in columns]


def _run(roles: Roles, runs: list[dict[str, int]], run: dict[str, int]) -> Roles:
    table, columns = roles.table, [run[variable] for variable in runs[0]]
    names, aliases = list(table.names), dict(table.aliases)
    for variable, column in run.items():
        names[column] = variable
        aliases |= {table.names[other[variable]]: [column] for other in runs}
    # A molecule that bleaches early leaves the end of its column empty.
    rows = table.rows
    while rows > 2:
        start = max(2, rows - BLOCK_VALUES)
        filled = np.flatnonzero(np.isfinite(table.read(columns, start, rows)).any(axis=0))
        rows = start + (int(filled[-1]) + 1 if len(filled) else 0)
        if len(filled):
            break
    source = f"{table.source}, {table.names[columns[0]]}"
    own = replace(table, source=source, names=names, aliases=aliases, rows=rows)
    return replace(roles, table=own, columns=columns)
