"""The exact real eigenvalues as the noise falls, coloured by their share at the saddle."""

import numpy as np

from koopman_escape.paper import make_table, saddle_branch
from koopman_escape.report import GREY, RED, legend, panels, title
from koopman_escape.study import select


def draw(results):
    runs = list(results.each("reference/saddle", "spectra"))
    figure, axes = panels(1, len(runs), 2.5, sharex=True)
    for ax, (point, run) in zip(axes.flat, runs, strict=True):
        paper = select(make_table("saddle_mode", results), **point).iloc[0]
        branch = select(saddle_branch(results), mu=point["mu"])
        ax.axhline(-paper.unstable_rate, color="k", linewidth=0.6, label=r"$-\lambda_u$")
        lifetime = {"color": GREY, "linewidth": 0.8, "linestyle": ":", "label": r"$-1/\tau^*$"}
        ax.axhline(-paper.inverse_lifetime, **lifetime)
        ax.plot(branch.alpha, branch.eigenvalue, color=RED, linewidth=1.2, label="saddle's mode")
        # The largest shares are drawn last, since twins may lie on top of each other.
        modes = run.to_dataframe().reset_index().dropna().sort_values("saddle_share")
        modes = modes[modes.eigenvalue < -0.1]  # λ₁ and λ₂ are 0 on this scale
        colours = {"c": modes.saddle_share, "cmap": "YlOrRd", "vmin": 0, "vmax": 1}
        dots = {"edgecolors": "0.3", "linewidths": 0.3, "zorder": 3}
        image = ax.scatter(modes.alpha, modes.eigenvalue, 16, **colours, **dots)
        ring = {"mfc": "none", "ms": 8, "mew": 0.7, "label": "the paper's saddle mode, from data"}
        ax.plot(point["alpha"], -paper.rate, "kD", **ring)
        depth = 1.15 * paper.unstable_rate + 0.6
        ax.set(xlim=(0, 1.12 * np.max(run.alpha.values)), ylim=(-depth, 0), xlabel="α")
        ax.locator_params("x", nbins=4)
        ax.set_title(title({"mu": point["mu"]}))
    axes[0, 0].set_ylabel("real eigenvalue λ")
    figure.colorbar(image, ax=axes, label="share at the saddle")
    legend(figure)
    return figure
