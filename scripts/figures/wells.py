"""Each well's own exit and dwell time against the parameter with the most values."""

import numpy as np

from koopman_escape.io import label
from koopman_escape.paper import make_table
from koopman_escape.report import STATE_COLOURS, estimates, legend, panels, title

MOST_PANELS = 24
TIMES = {"exit_time": {"marker": "o"}, "dwell_time": {"marker": "s", "markerfacecolor": "white"}}


def draw(results):
    swept = max(reversed(results.grid), key=lambda name: len(results.grid[name]))
    others, times = [name for name in results.grid if name != swept], make_table("wells", results)
    groups = list(times.groupby(others, sort=False)) if others else [((), times)]
    shown, columns = groups[:MOST_PANELS], min(len(groups), 4)
    figure, axes = panels(-(-len(shown) // columns), columns, 2.2, sharey=True)
    room = np.ptp(results.grid[swept]) or abs(results.grid[swept][0]) or 1
    for ax, (values, rows) in zip(axes.flat, shown, strict=False):
        for well, own in rows.groupby("well"):
            x = own[swept] + 0.02 * room * (well - times.well.max() / 2)
            for name, style in TIMES.items():
                bounds = own[name], own[f"{name}_lo"], own[f"{name}_hi"]
                colour = STATE_COLOURS[well % len(STATE_COLOURS)]
                estimates(
                    ax, x, *bounds, color=colour, label=f"well {well}, {label(name)}", **style
                )
        heading = title(dict(zip(others, values, strict=True)))
        ax.set(title=heading, xlabel=label(swept), yscale="log")
        if len(results.grid[swept]) <= 6:
            ax.set_xticks(results.grid[swept])
        ax.margins(x=0.15)
    for ax in axes.flat[len(shown) :]:
        ax.remove()
    axes[0, 0].set_ylabel("time")
    if len(groups) > MOST_PANELS:
        figure.suptitle(f"The first {MOST_PANELS} of {len(groups)} panels; the table has all.")
    legend(figure, 4)
    return figure
