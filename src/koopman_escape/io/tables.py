"""Tables as CSV, Markdown and LaTeX, in which text stays text."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from koopman_escape.io.atomic import write_text

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": "$<$", ">": "$>$", "|": "$|$", "±": r"$\pm$", "−": "$-$", "–": "--", "×": r"$\times$"},
    **{"μ": r"$\mu$", "α": r"$\alpha$", "Δ": r"$\Delta$", "Φ": r"$\Phi$", "τ": r"$\tau$"},
    **{"λ": r"$\lambda$", "φ": r"$\varphi$", "₂": "$_2$", "≥": r"$\geq$", "∞": r"$\infty$"},
    **{"≤": r"$\leq$", "≈": r"$\approx$", "√": r"$\surd$", "²": "$^2$"},
}


def write_csv(table: pd.DataFrame, path: str | Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.rename(columns=_inert)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "biufcmM":
            safe.isetitem(position, safe.iloc[:, position].map(_inert))
    write_text(safe.to_csv(index=False, float_format="%.12g", lineterminator="\n"), path)


def join_csv(parts: Sequence[str], path: str | Path) -> int:
    """Write the rows of files with the same header as one file, and return their number."""
    tables = [Path(part).read_text("utf-8").splitlines(keepends=True) for part in parts]
    rows = [row for table in tables for row in table[1:]]
    write_text("".join([tables[0][0], *rows]), path)
    return len(rows)


def markdown_table(table: pd.DataFrame) -> str:
    header, *rows = (
        "| " + " | ".join(re.sub(r"([\\|*_`<\[])", r"\\\1", cell) for cell in row) + " |"
        for row in _cells(table)
    )
    return "\n".join([header, "|" + "---|" * table.shape[1], *rows]) + "\n"


def latex_table(table: pd.DataFrame) -> str:
    header, *rows = (
        " & ".join("".join(_LATEX.get(c, c) for c in cell) for cell in row) + r" \\"
        for row in _cells(table)
    )
    begin = r"\begin{tabular}{" + "l" * table.shape[1] + "}"
    return "\n".join([begin, r"\hline", header, r"\hline", *rows, r"\hline", "\\end{tabular}\n"])


def _cells(table: pd.DataFrame) -> list[list[str]]:
    def text(value: Any) -> str:
        if pd.isna(value):
            return ""
        return f"{value:.6g}" if isinstance(value, float) else " ".join(str(value).split())

    return [[text(value) for value in row] for row in [table.columns, *table.astype(object).values]]


def _inert(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value
