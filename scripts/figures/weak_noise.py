"""The escape time down to weak noise, and its error against the exact value."""

from itertools import cycle

import numpy as np
from matplotlib.lines import Line2D

from koopman_escape.report import STATE_COLOURS, estimates, letter, panels, title
from koopman_escape.study import select

BOUND = 4  # per cent


def draw(results):
    times = results.exit_times.assign(x=results.exit_times.alpha**-2)
    others = [name for name in results.grid if name != "alpha"]
    groups = list(times.groupby(others)) if others else [((), times)]
    is_solved = select(times, protocol="weighted").exact.notna().any()
    ratios = {"height_ratios": [2.3, 1][: 1 + is_solved]}
    figure, axes = panels(1 + is_solved, 1, 2 if is_solved else 2.8, 5.2, sharex=True, **ratios)
    above, below = axes[0, 0], axes[-1, 0]
    for k, ((values, own), colour) in enumerate(zip(groups, cycle(STATE_COLOURS))):
        weighted = select(own, protocol="weighted", method="escapes")
        direct = select(own, protocol="converged", method="escapes")
        exact = select(own, method="reference").query("not flagged").sort_values("x")
        name = title(dict(zip(others, values, strict=True)))
        above.plot(exact.x, exact.tau, color=colour, linewidth=0.8, label=name)
        dots = {"color": colour, "marker": "o", "markersize": 3.2}
        estimates(above, direct.x, direct.tau, direct.lo, direct.hi, mfc="w", mew=0.6, **dots)
        estimates(above, weighted.x, weighted.tau, weighted.lo, weighted.hi, **dots)
        if is_solved:
            shift = (k - (len(groups) - 1) / 2) * 0.04 * np.ptp(times.x) / len(groups)
            errors = (100 * (weighted[end] / weighted.exact - 1) for end in ("tau", "lo", "hi"))
            estimates(below, weighted.x + shift, *errors, **dots)
    above.set(yscale="log", ylabel="τ = 1/|λ₂|")
    label_axes(above, below, times, is_solved)
    if is_solved:
        below.axhspan(-BOUND, BOUND, color="0.93", linewidth=0, zorder=0)
        below.axhline(0, color="k", linewidth=0.6, zorder=1)
        below.set(ylabel="τ / exact − 1  (%)", ylim=np.abs(below.get_ylim()).max() * np.r_[-1, 1])
        letter(axes.flat)
    return figure


def label_axes(above, below, times, is_solved):
    keys = [Line2D([], [], color="k", ls="none", marker="o", ms=3.2, label="weighted ensemble")]
    if (times.protocol == "converged").any():
        hollow = {"marker": "o", "ms": 3.2, "mfc": "w", "mew": 0.6}
        keys.append(Line2D([], [], color="k", ls="none", label="direct simulation", **hollow))
    if is_solved:
        keys.append(Line2D([], [], color="k", linewidth=0.8, label="exact"))
    if above.get_legend_handles_labels()[0]:
        above.add_artist(above.legend(loc="lower right"))
    above.legend(handles=keys, loc="upper left")
    alphas = sorted({*select(times, protocol="weighted").alpha, times.alpha.max()})
    top = above.secondary_xaxis("top", xlabel="noise α")
    top.set_ticks([alpha**-2 for alpha in alphas], [f"{alpha:g}" for alpha in alphas])
    below.set_xlabel("1/α²")
