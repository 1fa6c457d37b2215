"""Figure 1: EDMD's eigenvalues, and the spectral gap against μ."""

import numpy as np

from koopman_escape.paper import law_curves, spectral_gaps
from koopman_escape.report import (
    BLUE,
    GREEN,
    METHODS,
    ORANGE,
    PAGE,
    RED,
    estimates,
    legend,
    letter,
    new_figure,
    title,
)


def draw(results):
    runs = list(results.each("paper/modes", "spectra"))
    columns = min(len(runs), 2)
    rows = -(-len(runs) // columns)
    figure = new_figure(PAGE, 0.8 + 2 * rows)
    layout = figure.add_gridspec(rows, columns + 1, width_ratios=[1] * columns + [0.85])
    for k, (point, modes) in enumerate(runs):
        ax = figure.add_subplot(layout[divmod(k, columns)])
        spectrum(ax, modes)
        ax.set_title(title(point))
        letter([ax] * (k == 0))
    ax, gaps = figure.add_subplot(layout[:, -1]), spectral_gaps(results)
    law = law_curves(results)
    ax.plot(law.mu, 1 / law.tau, color=ORANGE, label="Eyring–Kramers")
    ax.plot(gaps.mu, gaps.exact, "k_", markersize=9, label="exact")
    estimates(ax, gaps.mu, gaps.gap, gaps.gap_lo, gaps.gap_hi, **METHODS["edmd"])
    ax.set(xlabel="μ", ylabel=r"$|\mathrm{Re}\,\lambda_2|$", ylim=(0, None))
    ax.set_title("(b)", loc="left", fontweight="bold")
    legend(figure)
    return figure


def spectrum(ax, modes):
    values, twins = modes.eigenvalue.values, modes.well_modes.values - 1
    shown = values[values.real > -8]
    ax.plot(shown.real, shown.imag, ".", color=BLUE, markersize=3, zorder=3, label="eigenvalues")
    first, second = values[twins[:, 0]], values[twins[:, 1]]
    hollow = {"mfc": "none", "mew": 0.6}
    ax.plot(first.real, first.imag, "s", color=GREEN, ms=4.5, label="within a well", **hollow)
    ax.plot(second.real, second.imag, "o", color=RED, ms=8, label="their twins", **hollow)
    if number := int(modes.saddle_mode):
        ax.annotate(
            rf"$\lambda_{{{number}}}$",
            (values[number - 1].real, 0),
            (-10, -30),
            textcoords="offset points",
            ha="center",
            arrowprops={"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 1},
        )
    reach = max(np.abs(shown.imag).max(), 1)
    ax.set(xlim=(-8, 0.4), ylim=(-1.15 * reach, 2.3 * reach))
    ax.set(xlabel=r"$\mathrm{Re}\,\lambda$", ylabel=r"$\mathrm{Im}\,\lambda$")
    inset = ax.inset_axes([0.48, 0.84, 0.48, 0.12], yticks=[])
    inset.plot(values[:2].real, values[:2].imag, "o", color=BLUE, markersize=3)
    inset.set_xticks(values[:2].real, ["0", f"{values[1].real:.2g}".replace("-", "−")], fontsize=6)
    inset.margins(x=0.3)
