"""Figure 4: log τ against 1/α², by every method."""

from koopman_escape.report import METHODS, ORANGE, PROTOCOLS, TAU, estimates, legend, panels, title
from koopman_escape.study import select


def draw(results):
    protocols, mus = results.outline["protocols"], results.grid["mu"]
    figure, axes = panels(len(protocols), len(mus), 2.4, sharex=True, sharey=True)
    for row, protocol in zip(axes, protocols, strict=True):
        for ax, mu in zip(row, mus, strict=True):
            band = select(results.table("fit_bands"), protocol=protocol, mu=mu)
            ax.fill_between(band.alpha**-2, band.tau_lo, band.tau_hi, color="0.82", linewidth=0)
            ax.plot(band.alpha**-2, band.tau, "k--", linewidth=0.7, label="fit to escapes")
            law = results.times(protocol, "theory", mu=mu)
            ax.plot(law.alpha**-2, law.tau, color=ORANGE, label="Eyring–Kramers")
            for method, size in (("ulam", 7), ("edmd", 5), ("escapes", 2.8)):
                times = results.times(protocol, method, mu=mu)
                style = METHODS[method] | {"markersize": size, "markeredgewidth": 0.7}
                estimates(ax, times.alpha**-2, times.tau, times.lo, times.hi, **style)
            ax.set(yscale="log", xlabel="1/α²", ylabel=f"{TAU}, {PROTOCOLS[protocol]}")
            ax.label_outer()
    for ax, mu in zip(axes[0], mus, strict=True):
        ax.set_title(title({"mu": mu}))
    legend(figure)
    return figure
