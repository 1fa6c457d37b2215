"""Figure 7: escape times relative to those without rotation."""

from koopman_escape.paper import law_curves
from koopman_escape.report import (
    BLUE,
    GREY,
    PROTOCOLS,
    RED,
    TAU,
    estimates,
    legend,
    panels,
    plain_log_ticks,
    title,
)
from koopman_escape.study import select

STYLES = {
    "paper": {"color": RED, "marker": "o", "markersize": 5, "markerfacecolor": "white"},
    "converged": {"color": BLUE, "marker": "D", "markersize": 2.5},
}


def draw(results):
    alphas, mus, ratios = results.grid["alpha"], results.grid["mu"], results.table("ratios")
    figure, axes = panels(1, len(alphas), 2, sharey=True)
    law, base = law_curves(results), min(mus, key=abs)
    for ax, alpha in zip(axes.flat, alphas, strict=True):
        ax.plot(law.mu, law.ratio, color=GREY, label="Eyring–Kramers")
        for protocol in results.outline["protocols"]:
            own = select(ratios, protocol=protocol, alpha=alpha)
            style = STYLES[protocol] | {"label": PROTOCOLS[protocol]}
            estimates(ax, own.mu, own.ratio, own.ratio_lo, own.ratio_hi, **style)
        ax.set(title=title({"alpha": alpha}), xlabel="μ", yscale="log")
    low, high = ax.get_ylim()
    plain_log_ticks(ax.yaxis, [t for t in (0.02, 0.05, 0.1, 0.2, 0.5, 1) if low < t < high])
    axes[0, 0].set_ylabel(f"{TAU}(μ) / {TAU}({base:g})")
    legend(figure)
    return figure
