"""Figure 9: the leading eigenvalues against degree, flight time and sample size."""

import numpy as np

from koopman_escape.paper import law_curves
from koopman_escape.report import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PAGE,
    PURPLE,
    RED,
    letter,
    panels,
    title,
)
from koopman_escape.study import select

ROWS = {
    "degree": (lambda value: f"$d$ = {value:g}", "^Dv", (BLUE, RED, GREEN)),
    "lag": (lambda value: f"$f_t$ = {value:g}", "^Dv", (BLUE, RED, ORANGE)),
    "pairs": (lambda value: f"$M$ = {value / 1e7:.2f}·10⁷", "D+*x", (RED, BLUE, GREEN, PURPLE)),
}


def draw(results):
    runs = [run for run in results.each("paper/modes", "spectra") if "varied" in run[1]]
    figure, axes = panels(3, len(runs), 1.9, min(PAGE, 3.5 * len(runs)), sharex=True, sharey="col")
    gaps = law_curves(results)
    for column, (point, modes) in zip(axes.T, runs, strict=True):
        known = np.append(modes.jacobian.values, -1 / select(gaps, mu=point["mu"]).tau[0])
        exact = results.netcdf("reference/reference", **point).eigenvalue.values
        for ax, (varied, (name, markers, colours)) in zip(column, ROWS.items(), strict=True):
            variants = modes.isel(variant=modes.varied == varied)
            for k, values in enumerate(variants.varied_eigenvalue.values):
                style = {"color": colours[k % len(colours)], "marker": markers[k % len(markers)]}
                text = f"{name(float(variants.varied_value[k]))}: {-1e3 * values[1].real:.2f}"
                style |= {"label": text, "mfc": "none", "mew": 0.7}
                shown = values[1:][values[1:].real > -2]
                ax.plot(shown.real, shown.imag, ls="none", markersize=6, **style)
            text = f"analytical: {-1e3 * known[-1].real:.2f}"
            ax.plot(known.real, known.imag, "ko", markersize=3, label=text)
            shown = exact[1:][exact[1:].real > -2]
            text = f"exact: {-1e3 * exact[1].real:.2f}"
            ax.plot(shown.real, shown.imag, ".", color=GREY, markersize=2, label=text)
            ax.set(xlim=(-2.05, 0.1), ylabel=r"$\mathrm{Im}\,\lambda$")
            ax.margins(y=0.12)
            ax.legend(
                title=r"with $10^3\,|\lambda_2|$",
                loc="center left",
                bbox_to_anchor=(1, 0.5),
                handletextpad=0,
                borderaxespad=0,
            )
        column[0].set_title(title(point))
        column[-1].set_xlabel(r"$\mathrm{Re}\,\lambda$")
    letter(axes.flat)
    return figure
