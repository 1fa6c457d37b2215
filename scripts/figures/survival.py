"""The share of members that have not yet escaped."""

import numpy as np

from koopman_escape.escapes import exponentiality, mean_time, survival_curve
from koopman_escape.report import BLUE, PROTOCOLS, RED, TAU, legend, panels, title


def draw(results):
    shape = len(results.grid["mu"]), len(results.grid["alpha"])
    figure, axes = panels(*shape, 1.3, sharex=True, sharey=True)
    for ax, point in zip(axes.flat, results.outline["points"]["grid"], strict=True):
        ax.plot([0, 7], np.exp([0, -7]), "k--", linewidth=0.6, label="exponential")
        for k, (protocol, colour) in enumerate((("paper", RED), ("converged", BLUE))):
            escapes = results.netcdf(f"{protocol}/escapes", **point)
            members = escapes.duration.values, escapes.escaped.values
            times, shares = survival_curve(*members)
            scaled = times / mean_time(*members).value
            ax.step(scaled, shares, where="post", color=colour, lw=0.8, label=PROTOCOLS[protocol])
            place = {"transform": ax.transAxes, "ha": "right", "fontsize": 6.5, "color": colour}
            ax.text(0.96, 0.87 - 0.12 * k, f"p = {exponentiality(*members):.2g}", **place)
        ax.set(title=title(point), yscale="log", xlim=(0, 7), ylim=(1e-3, 1.2))
        ax.set(xlabel=f"time / {TAU}", ylabel="survival")
        ax.label_outer()
    legend(figure)
    return figure
