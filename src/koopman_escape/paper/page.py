"""verdict.md."""

import numpy as np

from koopman_escape.io.presentation import presentable
from koopman_escape.io.tables import markdown_table
from koopman_escape.paper import budget, published
from koopman_escape.paper.check import conclusion
from koopman_escape.paper.verdict import verdict
from koopman_escape.study.results import Results


def verdict_page(results: Results) -> str:
    claims, check = verdict(results), results.table("check")
    grid = " and ".join(
        f"{symbol} = {', '.join(f'{value:g}' for value in results.grid[name])}"
        for symbol, name in (("μ", "mu"), ("α", "alpha"))
    )
    paragraphs = [
        "# Verdict on the paper's claims",
        f"An independent reproduction of {published.CITATION}. The workflow computes every number "
        f"and verdict on this page, here for {grid}. The paper gives the range of its α and "
        "not the steps. Claims about its fits are tested only on the default grid. The authors "
        f"have [published their data]({published.DATA}), which we have not compared.",
        "*Paper protocol* is our run with the paper's settings, and with our choices where it is "
        "silent. *Converged* is our run with the large biases removed; its escapes use the known "
        "symmetry and noise. *Exact* is the generator solved without sampling. Ranges run over "
        "the grid, without flagged estimates; lists run over μ. An empty cell "
        "is a quantity that the column does not measure.",
        "The *verdict* says whether a claim is true of the system, and *replicates* whether our "
        "run of the paper's protocol gives it. Either holds if its criterion is met at all points, "
        "and in part if at half of them or more. It is *near the bound* if a bound that differs "
        "by a tenth would change it. Our run has one seed, and our intervals take its learnt φ₂ "
        "as given, so a row that does not replicate may do so with another seed; the preset "
        "`seeds` repeats table II with many. Table II's "
        "half-widths are about one standard error, so its verdicts allow two of them, around the "
        "fit to the exact times of first passage.",
        markdown_table(presentable(claims)).rstrip(),
        "## Why does the fitted ΔΦ fall with μ?",
        _answer(results),
        "## Is our own run sound?",
        conclusion(check),
        markdown_table(presentable(check)).rstrip(),
    ]
    return "\n\n".join(paragraphs) + "\n"


def _answer(results: Results) -> str:
    fall, mus = budget.falls(results), results.grid["mu"]
    weak, strong = min(mus, key=abs), max(mus, key=abs)
    if weak == strong:
        return "This grid has one strength of rotation, and cannot tell."
    causes = ", ".join(f"{cause} {fall[cause]:+.4f}" for cause in budget.CAUSES)
    scatter = budget.fall_half_width(results, "paper_protocol")
    text = (
        f"From μ = {weak:g} to {strong:g}, ΔΦ falls by {fall['ours']:.4f} ± {scatter:.4f} in our "
        f"run of the paper's protocol. That is the sum of: {causes}. Only finite noise, "
        "which includes all avoidance of the saddle, belongs to the system itself."
    )
    is_doubtful = budget.error_budget(results).solver_warning.notna().any()
    links = "See the [table](error_budget.md) and [figure](../figures/error_budget.png)."
    links += " The solver warns of some steps, in the table's last column." * bool(is_doubtful)
    if np.isnan(fall["published"]):
        return f"{text} {links}"
    share = fall["finite noise"] / fall["published"]
    steps = " and ".join(
        f"{own['time step']:.4f} at μ = {mu:g} (published: {own['published']:.4f})"
        for mu in mus
        if not np.isnan((own := budget.falls(results, mu))["published"])
    )
    return (
        f"{text} It accounts for {100 * share:.0f} % of the fall of {fall['published']:.4f} in the "
        f"paper's table II. The time step alone gives a fall of {steps}. {links}"
    )
