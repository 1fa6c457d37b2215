"""Any model's escape times against the parameter with the most values."""

import numpy as np

from koopman_escape.io import label
from koopman_escape.report import METHODS, ORANGE, PROTOCOLS, estimates, legend, panels, title
from koopman_escape.study import select

MOST_PANELS = 24


def draw(results):
    swept = max(reversed(results.grid), key=lambda name: len(results.grid[name]))
    others = [name for name in results.grid if name != swept]
    groups = list(results.exit_times.groupby(["protocol", *others], sort=False))
    shown, columns = groups[:MOST_PANELS], min(len(groups), 4)
    figure, axes = panels(-(-len(shown) // columns), columns, 2.2, sharey=True)
    for ax, ((protocol, *values), times) in zip(axes.flat, shown, strict=False):
        for method, colour, name in (
            ("reference", "k", "exact"),
            ("theory", ORANGE, "Eyring–Kramers"),
        ):
            if len(own := select(times, method=method)):
                ax.plot(own[swept], own.tau, "_-", color=colour, markersize=12, label=name)
        for shift, (method, style) in enumerate(METHODS.items(), -1):
            if len(own := select(times, method=method)):
                x = own[swept] + 0.015 * shift * np.ptp(own[swept])
                estimates(ax, x, own.tau, own.lo, own.hi, **style)
        heading = [PROTOCOLS[protocol], title(dict(zip(others, values, strict=True)))]
        ax.set(title=", ".join(filter(None, heading)), xlabel=label(swept), yscale="log")
    for ax in axes.flat[len(shown) :]:
        ax.remove()
    axes[0, 0].set_ylabel("escape time")
    if len(groups) > MOST_PANELS:
        figure.suptitle(f"The first {MOST_PANELS} of {len(groups)} panels; the table has all.")
    legend(figure)
    return figure
