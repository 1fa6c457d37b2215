"""The tables that `study.products` names, and how they are written."""

from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd

from koopman_escape.io.atomic import write_text
from koopman_escape.io.presentation import html_page, presentable
from koopman_escape.io.tables import latex_table, markdown_table, write_csv
from koopman_escape.paper import (
    beyond,
    budget,
    diagnostics,
    saddle,
    seeds,
    tables,
    verdict,
    weak_noise,
)
from koopman_escape.paper.instantons import instantons
from koopman_escape.paper.page import verdict_page
from koopman_escape.study.results import Results

TABLES: dict[str, Callable[[Results], pd.DataFrame]] = {
    each.__name__: each
    for each in (
        tables.table1_eigenvalues,
        tables.table2_fits,
        tables.table3_flight_times,
        saddle.three_states,
        tables.ulam_coverage,
        budget.error_budget,
        diagnostics.diagnostics,
        saddle.saddle_mode,
        saddle.saddle_spectrum,
        seeds.seeds,
        seeds.seed_fits,
        verdict.verdict,
        weak_noise.weak_noise_fits,
        beyond.overview,
        beyond.wells,
        beyond.killed,
        beyond.zero_line,
        beyond.network,
        beyond.holdout,
        beyond.residuals,
        beyond.prefactor,
        instantons,
    )
}


def make_table(name: str, results: Results) -> pd.DataFrame:
    """One of a product's tables, or one that a rule has written."""
    return TABLES[name](results) if name in TABLES else results.table(name)


def write_tables(results: Results, paths: Iterable[str]) -> None:
    """Each path's stem names the table, and its suffix the format."""
    files = [Path(path) for path in paths]
    made = {name: make_table(name, results) for name in {path.stem for path in files}}
    for path in files:
        rows = made[path.stem]
        if path.suffix == ".csv":
            write_csv(rows, path)
        elif path.name == "verdict.md":
            write_text(verdict_page(results), path)
        else:
            render = {".md": markdown_table, ".tex": latex_table, ".html": html_page}[path.suffix]
            write_text(render(presentable(rows)), path)
