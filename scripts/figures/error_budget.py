"""From the asymptotic law to the paper's protocol, one cause at a time."""

from koopman_escape.paper import CAUSES, by_cause, published_fit
from koopman_escape.report import GREEN, GREY, METHODS, ORANGE, estimates, legend, panels, title
from koopman_escape.study import select


def draw(results):
    mus, alphas, steps = results.grid["mu"], results.grid["alpha"], ["", *CAUSES]
    figure, axes = panels(3, len(mus), 1.55, sharex=True, sharey="row")
    rows = {
        "tau_over_law_at_weakest_noise": f"τ / law, α = {alphas[0]:g}",
        "tau_over_law_at_strongest_noise": f"τ / law, α = {alphas[-1]:g}",
        "barrier": "fitted ΔΦ",
    }
    for column, mu in zip(axes.T, mus, strict=True):
        for ax, (quantity, name) in zip(column, rows.items(), strict=True):
            for method in ("edmd", "escapes"):
                ladder = by_cause(results, mu, method)[quantity]
                ax.plot([steps.index(cause) for cause in ladder.index], ladder, **METHODS[method])
            ax.axhline(ladder.iloc[0], color=ORANGE, zorder=0, label="Eyring–Kramers")
            ax.set_ylabel(name)
        fit = select(results.table("fits"), protocol="paper", mu=mu)
        estimates(ax, len(steps) - 1, fit.barrier, fit.barrier_lo, fit.barrier_hi, color=GREEN)
        style = {"color": GREY, "marker": "s", "markerfacecolor": "white", "label": "published"}
        estimates(ax, len(steps) - 0.5, *published_fit(mu, "barrier"), **style)
        names = ["law", *(f"+ {cause}" for cause in CAUSES)]
        ax.set_xticks(range(len(steps)), names, rotation=50, ha="right", rotation_mode="anchor")
        column[0].set_title(title({"mu": mu}))
    for ax in axes.flat:
        ax.label_outer()
    legend(figure)
    return figure
