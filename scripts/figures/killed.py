"""Unequal wells: two levels of φ₂, the quasi-stationary densities and the escape times."""

from matplotlib.colors import LogNorm

from koopman_escape.paper import make_table
from koopman_escape.report import (
    BLUE,
    METHODS,
    curves,
    estimates,
    field,
    legend,
    level_line,
    panels,
    title,
)
from koopman_escape.study import select


def draw(results):
    runs, table = list(results.each("converged/killed")), make_table("killed", results)
    figure, axes = panels(3, len(runs), 1.75)
    for (above, middle, below), (point, killed) in zip(axes.T, runs, strict=True):
        ulam, paths = (
            results.netcdf(name, **point) for name in ("converged/ulam", "reference/paths")
        )
        phi = field(above, ulam.phi2)
        level_line(above, ulam.phi2, label="midway level", linewidth=2)
        level_line(
            above,
            ulam.phi2,
            float(ulam.phi2_mean),
            "eigenfunction's zero",
            color="k",
            linestyle="dotted",
        )
        exact = results.netcdf("reference/stopped", **point)
        both = killed.density.sum("well")
        scale = LogNorm(1e-4 * float(both.max()), float(both.max()))
        density = field(middle, both.where(both > 0), cmap="YlGnBu", norm=scale)
        for share in (1e-3, 1e-2, 1e-1):
            height = share * float(both.max())
            level_line(
                middle, exact.density.sum("well"), height, "exact density", color="k", linewidth=0.4
            )
        for ax in (above, middle):
            curves(ax, paths, "boundary")
            ax.set(xlabel="$x$", ylabel="$y$")
        own = select(table, **point)
        below.axhspan(0.85, 1.15, color="0.92", linewidth=0, label="±15 %")
        below.axhline(1, color="k", linewidth=0.6)
        for name, shift, style in (
            ("killed_time", -0.06, {"color": BLUE, "marker": "D", "label": "killed process"}),
            ("mean_time", 0.06, METHODS["escapes"]),
        ):
            ratios = (own[name + end] / own.exact_mean_time for end in ("", "_lo", "_hi"))
            estimates(below, own.well + shift, *ratios, markersize=3, **style)
        below.set(xlim=(-0.5, 1.5), xlabel="well (exact time)", ylabel="escape time / exact")
        below.set_xticks(
            own.well, [f"{r.well} ({r.exact_mean_time:.4g})" for r in own.itertuples()]
        )
        above.set_title(title(point))
    figure.colorbar(phi, ax=axes[0], label=r"$\varphi_2$", shrink=0.8)
    figure.colorbar(density, ax=axes[1], label="density", shrink=0.8)
    legend(figure, 4)
    return figure
