"""Every estimate over the exact 1/|λ₂|, in both protocols."""

import numpy as np

from koopman_escape.report import (
    METHODS,
    ORANGE,
    PROTOCOLS,
    estimates,
    legend,
    panels,
    plain_log_ticks,
    title,
)


def draw(results):
    protocols, mus = results.outline["protocols"], results.grid["mu"]
    figure, axes = panels(len(protocols), len(mus), 1.7, sharex=True, sharey="row")
    for row, protocol in zip(axes, protocols, strict=True):
        for ax, mu in zip(row, mus, strict=True):
            law = results.times(protocol, "theory", mu=mu)
            ax.axhspan(0.85, 1.15, color="0.92", linewidth=0, label="±15 %")
            ax.axhline(1, color="k", linewidth=0.6)
            ax.plot(law.alpha, law.tau / law.exact, color=ORANGE, label="Eyring–Kramers")
            for shift, (method, style) in enumerate(METHODS.items(), -1):
                times = results.times(protocol, method, mu=mu)
                x = times.alpha + 0.045 * shift * np.ptp(times.alpha)
                ratios = (times[name] / times.exact for name in ("tau", "lo", "hi"))
                estimates(ax, x, *ratios, markersize=3, **style)
            ax.set(yscale="log", xlabel="α", ylabel=f"τ / exact, {PROTOCOLS[protocol]}")
            ax.locator_params("x", nbins=3)
            ax.label_outer()
        low, high = ax.get_ylim()
        ticks = (
            (0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5)
            if high / low > 3
            else (0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.4)
        )
        plain_log_ticks(ax.yaxis, [tick for tick in ticks if low < tick < high])
    for ax, mu in zip(axes[0], mus, strict=True):
        ax.set_title(title({"mu": mu}))
    legend(figure)
    return figure
