"""A table of numbers as a reader wants it: few digits, and one cell for one quantity."""

from typing import Any

import pandas as pd

_CSS = (
    "table { border-collapse: collapse; font: 13px sans-serif } "
    "th, td { padding: 3px 10px; text-align: left; border-bottom: 1px solid #ddd }"
)
_SYMBOLS = {"mu": "μ", "alpha": "α", "tau": "τ", "barrier": "ΔΦ", "prefactor": "Z"}


def presentable(table: pd.DataFrame) -> pd.DataFrame:
    """Join `x`, `x_lo` and `x_hi` into an interval, and `x_real` and `x_imag` into one number."""
    columns = {}
    for name in map(str, table.columns):
        stem, _, end = name.rpartition("_")
        if end == "real" and f"{stem}_imag" in table:
            columns[stem] = list(map(_complex, table[name], table[f"{stem}_imag"]))
        elif f"{name}_lo" in table:
            columns[name] = list(map(_interval, *(table[name + e] for e in ("", "_lo", "_hi"))))
        elif end not in ("lo", "hi", "imag"):
            columns[name] = list(map(_cell, table[name]))
    return pd.DataFrame(columns).rename(columns=label)


def html_page(table: pd.DataFrame) -> str:
    """A page that shows a presentable table."""
    return f'<!doctype html>\n<meta charset="utf-8">\n<style>{_CSS}</style>\n' + table.to_html(
        index=False, border=0
    )


def label(name: str) -> str:
    """A column's or a parameter's name in words and symbols."""
    return " ".join(_SYMBOLS.get(word, word) for word in name.split("_"))


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return _SYMBOLS.get(value, value)
    text = f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"
    return text.replace("-", "−").replace("inf", "∞")


def _interval(value: float, lo: float, hi: float) -> str:
    return _cell(value) if pd.isna(lo) or lo == hi else f"{_cell(value)} [{_cell(lo)}, {_cell(hi)}]"


def _complex(real: float, imaginary: float) -> str:
    return f"{_cell(real)} ± {_cell(abs(imaginary))}i" if abs(imaginary) > 0 else _cell(real)
