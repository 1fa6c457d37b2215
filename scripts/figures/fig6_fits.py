"""Figure 6: the fitted barrier and prefactor against μ."""

import numpy as np

from koopman_escape.io import label
from koopman_escape.paper import law_curves, make_table
from koopman_escape.report import (
    BLUE,
    COLUMN,
    GREY,
    ORANGE,
    RED,
    estimates,
    legend,
    letter,
    panels,
    plain_log_ticks,
)
from koopman_escape.study import select

SOURCES = {
    "published": {"label": "published", "color": GREY, "marker": "s", "markerfacecolor": "white"},
    "paper_protocol": {"label": "paper protocol", "color": RED, "marker": "o"},
    "converged": {"label": "converged", "color": BLUE, "marker": "D", "markersize": 3},
}


def draw(results):
    figure, axes = panels(2, 1, 1.9, COLUMN + 0.2, sharex=True)
    law = law_curves(results)
    step = 0.02 * max(np.ptp(law.mu), 1)
    for ax, quantity in zip(axes.flat, ("barrier", "prefactor"), strict=True):
        fits = select(make_table("table2_fits", results), quantity=quantity)
        ax.plot(law.mu, law[quantity], color=ORANGE, label="Eyring–Kramers")
        ax.plot(fits.mu, fits.exact, "k_", markersize=15, label="fit to exact")
        for shift, (name, style) in enumerate(SOURCES.items(), -1):
            if name in fits:
                bounds = fits[f"{name}_lo"], fits[f"{name}_hi"]
                estimates(ax, fits.mu + shift * step, fits[name], *bounds, **style)
        ax.set_ylabel(label(quantity))
    ax.set(xlabel="μ", yscale="log")
    low, high = ax.get_ylim()
    plain_log_ticks(ax.yaxis, [t for t in (0.1, 0.2, 0.5, 1, 2, 5) if low < t < high])
    letter(axes.flat)
    legend(figure)
    return figure
