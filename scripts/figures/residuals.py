"""EDMD's eigenvalues by their residuals, and residual against the distance to an exact one."""

import numpy as np
from matplotlib.colors import LogNorm

from koopman_escape.paper import MATCH, make_table
from koopman_escape.report import BLUE, GREY, estimates, legend, panels, title
from koopman_escape.study import select


def draw(results):
    runs, table = list(results.each("paper/residuals", "spectra")), make_table("residuals", results)
    figure, axes = panels(2, len(runs), 2.1)
    for (above, below), (point, data) in zip(axes.T, runs, strict=True):
        exact, values = (
            results.netcdf("reference/reference", **point).eigenvalue.values,
            data.eigenvalue.values,
        )
        shown = values.real >= exact.real.min()
        values, is_real = values[shown], not exact.imag.round(6).any()
        heights = [np.arange(1, len(z) + 1) if is_real else z.imag for z in (exact, values)]
        above.plot(exact.real, heights[0], "ko", mfc="none", ms=5, mew=0.4, label="exact")
        colours = {"c": data.residual[shown].clip(0.1), "norm": LogNorm(0.1, 30), "cmap": "plasma"}
        image = above.scatter(values.real, heights[1], 9, lw=0, zorder=3, **colours)
        above.set(title=title(point), xlabel=r"$\mathrm{Re}\,\lambda$")
        above.set_ylabel("mode" if is_real else r"$\mathrm{Im}\,\lambda$", labelpad=0)
        own = select(table, mu=point["mu"])
        distance = own.distance_to_exact.clip(1e-3)
        below.plot(distance, own.with_variance, "+", color=GREY, mew=0.6, label="with the variance")
        bounds = (own[name].clip(0.03) for name in ("residual", "residual_lo", "residual_hi"))
        estimates(
            below, distance, *bounds, color=BLUE, marker="o", markersize=2.5, label="residual"
        )
        below.axhline(own.threshold[0], color="k", linewidth=0.5, linestyle=":")
        below.axvline(MATCH, color="k", linewidth=0.5, linestyle=":")
        below.set(
            xscale="log",
            yscale="log",
            xlabel="distance to exact",
            xlim=(7e-4, 20),
            ylim=(0.02, 100),
        )
    axes[1, 0].set_ylabel("residual")
    figure.colorbar(image, ax=axes[0], label="residual", extend="both")
    legend(figure)
    return figure
