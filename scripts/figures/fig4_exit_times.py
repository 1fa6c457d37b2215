"""Figure 4: log τ against 1/α², by every method, and the same over the law."""

import numpy as np

from koopman_escape.report import (
    METHODS,
    ORANGE,
    PROTOCOLS,
    TAU,
    estimates,
    legend,
    panels,
    title,
)
from koopman_escape.study import select


def draw(results):
    protocols, mus = results.outline["protocols"], results.grid["mu"]
    heights = [5, 3] * len(protocols)
    figure, axes = panels(
        len(heights), len(mus), 1.45, sharex=True, sharey="row", height_ratios=heights
    )
    for top, bottom, protocol in zip(axes[::2], axes[1::2], protocols, strict=True):
        for ax, below, mu in zip(top, bottom, mus, strict=True):
            band = select(results.table("fit_bands"), protocol=protocol, mu=mu)
            ax.fill_between(band.alpha**-2, band.tau_lo, band.tau_hi, color="0.82", linewidth=0)
            ax.plot(band.alpha**-2, band.tau, "k--", linewidth=0.7, label="fit to escapes")
            law = results.times(protocol, "theory", mu=mu)
            ax.plot(law.alpha**-2, law.tau, color=ORANGE, label="Eyring–Kramers")
            below.axhline(1, color=ORANGE)
            aside = np.ptp(law.alpha.values**-2) / 20
            for method, size, place in (("ulam", 6, 1), ("edmd", 4, -1), ("escapes", 2.4, 0)):
                times = results.times(protocol, method, mu=mu)
                x, values = times.alpha.values**-2, times[["tau", "lo", "hi"]].values.T
                style = METHODS[method] | {"markeredgewidth": 0.7}
                estimates(ax, x, *values, markersize=size, **style)
                estimates(below, x + place * aside, *values / law.tau.values, markersize=3, **style)
            ax.set(yscale="log", ylabel=f"{TAU}, {PROTOCOLS[protocol]}")
            below.set(xlabel="1/α²", ylabel="over the law")
    for ax in axes.flat:
        ax.label_outer()
    for ax, mu in zip(axes[0], mus, strict=True):
        ax.set_title(title({"mu": mu}))
    legend(figure)
    return figure
