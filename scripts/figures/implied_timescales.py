"""The converged protocol's 1/|λ₂| against the lag."""

from koopman_escape.report import METHODS, estimates, legend, panels, title
from koopman_escape.study import stored_estimate


def draw(results):
    figure, axes = panels(len(results.grid["mu"]), len(results.grid["alpha"]), 1.35, sharey=True)
    for ax, (point, exact) in zip(axes.flat, results.each("reference/reference"), strict=True):
        tau = float(exact.tau)
        ax.axhline(1, color="k", linewidth=0.6, label="exact")
        longest = float(results.netcdf("converged/ulam", **point).lag.max())
        for method, aside in (("edmd", 5), ("ulam", 12)):
            data, style = (
                results.netcdf(f"converged/{method}", **point).isel(slow_mode=0),
                METHODS[method],
            )
            implied = (values / tau for values in stored_estimate(data, "implied"))
            estimates(ax, data.lag, *implied, markersize=2.5, linestyle="-", linewidth=0.5, **style)
            used = data.lag[data.used == 1]
            final = (value / tau for value in stored_estimate(data, "timescale"))
            mark = {"marker": "s", "color": style["color"], "label": f"{style['label']}'s estimate"}
            estimates(ax, aside * longest, *final, markersize=3, elinewidth=1.2, **mark)
        ax.axvline(2.2 * longest, color="k", linewidth=0.4, linestyle=":")
        ax.axvspan(*used.values, color="0.92", linewidth=0, zorder=0, label="lags used")
        ax.set(title=title(point), xscale="log")
    for ax in axes[-1]:
        ax.set_xlabel("lag")
    for ax in axes[:, 0]:
        ax.set_ylabel("timescale / exact")
    legend(figure)
    return figure
