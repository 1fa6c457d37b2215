"""Table II over many seeds, beside the published and the exact values."""

import numpy as np

from koopman_escape.paper import make_table, published_fit
from koopman_escape.report import BLUE, GREY, RED, estimates, legend, panels, plain_log_ticks, title
from koopman_escape.study import select

INTEGRATORS = {"euler_maruyama": ("Euler–Maruyama", RED), "heun": ("Heun", BLUE)}


def draw(results):
    fits, table, mus = *(make_table(n, results) for n in ("seed_fits", "seeds")), results.grid["mu"]
    figure, axes = panels(2, len(mus), 1.8, sharex=True, sharey="row")
    for row, quantity, symbol in zip(axes, ("barrier", "prefactor"), ("ΔΦ", "$Z$"), strict=True):
        for ax, mu in zip(row, mus, strict=True):
            own = select(table, quantity=quantity, mu=mu)
            ax.axhline(own.exact[0], color="k", linewidth=0.6, label="fit to exact")
            for x, (integrator, (name, colour)) in enumerate(INTEGRATORS.items(), 1):
                values = select(fits, integrator=integrator, mu=mu)[quantity]
                spread = x + np.linspace(-0.22, 0.22, len(values))
                ax.plot(spread, values, "o", color=colour, ms=2.5, mew=0, label=f"{name}, one seed")
            if np.isfinite(own.published[0]):
                style = {"color": GREY, "marker": "s", "mfc": "white", "label": "published"}
                estimates(ax, 0.2, *published_fit(mu, quantity), **style)
            ax.set(xlim=(-0.2, 2.5), xticks=[])
        row[0].set_ylabel(symbol)
    axes[1, 0].set_yscale("log")
    low, high = axes[1, 0].get_ylim()
    plain_log_ticks(axes[1, 0].yaxis, [t for t in (0.1, 0.2, 0.5, 1, 2, 5) if low < t < high])
    for ax, mu in zip(axes[0], mus, strict=True):
        ax.set_title(title({"mu": mu}))
    legend(figure)
    return figure
