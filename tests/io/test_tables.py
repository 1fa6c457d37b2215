"""Tables keep numbers as numbers and text as text."""

import csv

import numpy as np
import pandas as pd

from koopman_escape.io.tables import latex_table, markdown_table, write_csv


def test_csv_keeps_twelve_digits_signs_and_gaps(tmp_path):
    table = pd.DataFrame(
        {"mu": [-5, 0, 1], "tau": [-np.pi * 1e-9, np.nan, np.inf], "method": ["a,b", 'c"', "λ₂"]}
    )
    write_csv(table, tmp_path / "table.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "table.csv"), table, rtol=1e-11, atol=0)
    assert b"\r" not in (tmp_path / "table.csv").read_bytes()


def test_csv_text_is_no_formula(tmp_path):
    table = pd.DataFrame({"=name": ["=1+1", "+a", "-a", "@a", "a=b", -1.5]})
    write_csv(table, tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(newline="") as file:
        cells = [cell for (cell,) in csv.reader(file)]
    assert cells == ["'=name", "'=1+1", "'+a", "'-a", "'@a", "a=b", "-1.5"]
    assert table.iloc[0, 0] == "=1+1"


def test_markdown_escapes_markup_and_keeps_whole_numbers():
    table = pd.DataFrame({"1/|λ₂|": [616061.59, np.nan], "n": [12345678, 2], "": ["a*\nb", "<c>"]})
    assert markdown_table(table).splitlines() == [
        r"| 1/\|λ₂\| | n |  |",
        "|---|---|---|",
        r"| 616062 | 12345678 | a\* b |",
        r"|  | 2 | \<c> |",
    ]


def test_latex_escapes_specials_and_spells_greek():
    table = pd.DataFrame({"μ": [0.5], "95 % a_b": ["x & ±1"]})
    assert latex_table(table).splitlines() == [
        r"\begin{tabular}{ll}",
        r"\hline",
        r"$\mu$ & 95 \% a\_b \\",
        r"\hline",
        r"0.5 & x \& $\pm$1 \\",
        r"\hline",
        r"\end{tabular}",
    ]
