"""Split one long table into the trajectories that a column tells apart."""

from dataclasses import replace

import numpy as np
import pandas as pd

from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.reading import Column
from koopman_escape.series.table import Table
from koopman_escape.series.wording import InputCause

WITHOUT_RUN = InputCause(
    "rows_without_run",
    "{source}: {count} row(s) without a value of {name!r} belong to no trajectory, and are left "
    "out.",
)


def split_runs(table: Table, runs: Column, time: Column | None, remarks: Remarks) -> list[Table]:
    """By the column's value; or, if it is also the `time`, wherever it turns back."""
    column = table.find_one(runs)
    run = table.gather([column], np.arange(table.rows))[0]
    rows = np.flatnonzero(np.isfinite(run))
    if count := table.rows - len(rows):
        table.ledger.leave_out(count, "of no trajectory", table.source, stated=True)
        remarks.warn(WITHOUT_RUN(source=table.source, count=count, name=table.names[column]))
    if time is not None and time != "none" and table.find(time) == [column]:
        signs = np.sign(np.diff(run[rows]))
        parts = np.split(rows, 1 + np.flatnonzero(signs * signs.sum() < 0))
        remarks.note(f"A new trajectory starts wherever {table.names[column]!r} turns back.")
    else:
        codes, values = pd.factorize(run[rows])
        if not 0 < 2 * len(values) <= table.rows:
            raise InputError(
                f"{runs!r} does not group the rows of {table.source}. Check {option('runs')}."
            )
        parts = np.split(rows[np.argsort(codes, kind="stable")], np.cumsum(np.bincount(codes))[:-1])
        table = replace(table, aside=table.aside | {column: "telling the runs apart"})
    return [table.take(part, f"{table.source}, run {n}") for n, part in enumerate(parts, 1)]
