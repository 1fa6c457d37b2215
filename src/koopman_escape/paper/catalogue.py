"""The tables that `study.products` names, and how they are written."""

from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd

from koopman_escape.io.atomic import write_text
from koopman_escape.io.presentation import html_page, presentable
from koopman_escape.io.tables import latex_table, markdown_table, write_csv
from koopman_escape.paper import beyond, budget, diagnostics, paper, verdict
from koopman_escape.paper.page import verdict_page
from koopman_escape.study.results import Results

TABLES: dict[str, Callable[[Results], pd.DataFrame]] = {
    table.__name__: table
    for table in (
        paper.table1_eigenvalues,
        paper.table2_fits,
        paper.table3_flight_times,
        paper.three_states,
        paper.ulam_coverage,
        budget.error_budget,
        diagnostics.diagnostics,
        diagnostics.saddle_mode,
        verdict.verdict,
        beyond.overview,
        beyond.killed,
        beyond.zero_line,
        beyond.network,
        beyond.holdout,
        beyond.residuals,
        beyond.prefactor,
    )
}


def write_tables(results: Results, paths: Iterable[str]) -> None:
    """Each path's stem names the table, and its suffix the format."""
    files = [Path(path) for path in paths]
    tables = {
        name: TABLES[name](results) if name in TABLES else results.table(name)
        for name in {path.stem for path in files}
    }
    for path in files:
        table = tables[path.stem]
        if path.suffix == ".csv":
            write_csv(table, path)
        elif path.name == "verdict.md":
            write_text(verdict_page(results), path)
        else:
            render = {".md": markdown_table, ".tex": latex_table, ".html": html_page}[path.suffix]
            write_text(render(presentable(table)), path)
