"""Figure 5: where members crossed the zero of φ₂."""

import numpy as np

from koopman_escape.paper import false_zeros
from koopman_escape.report import PAGE, WELLS, curves, legend, level_line, panels, plane, title


def draw(results):
    rows, maps = len(results.grid["mu"]), list(results.each("paper/edmd", "maps"))
    columns, alpha = len(maps) // rows, results.outline["points"]["spectra"][0]["alpha"]
    figure, axes = panels(rows, columns, 1.75, min(PAGE, 1.2 + 1.6 * columns))
    for ax, (point, edmd) in zip(axes.flat, maps, strict=True):
        levels = np.array([-1.1, -0.9, -0.6, -0.3, 0, 0.3, 0.6, 0.9, 1.1])
        image = ax.contourf(
            edmd.x, edmd.y, edmd.phi2.T.clip(-1, 1), levels, cmap="RdBu_r", vmin=-3, vmax=3
        )
        level_line(ax, edmd.phi2, label=r"$\varphi_2 = 0$", linewidth=0.8)
        escapes = results.netcdf("paper/escapes", **point)
        paths = results.netcdf("reference/paths", mu=point["mu"], alpha=alpha)
        curves(ax, paths, "boundary", width=0.5)
        exact = results.netcdf("reference/reference", **point)
        astray = escapes.point.values[:, false_zeros(escapes, exact)]
        ax.plot(*astray, "ko", mfc="none", ms=5, mew=0.4, label="false zero")
        for well, (colour, side) in enumerate(zip(WELLS, ("left", "right"), strict=True)):
            crossed = escapes.point.values[:, (escapes.well == well) & (escapes.escaped == 1)]
            ax.plot(*crossed, "x", color=colour, markersize=3, mew=0.6, label=f"from the {side}")
            ax.plot(*paths.attractors[:, well], "o", color=colour, mec="k", mew=0.4)
        ax.plot(
            *paths.saddle, "*", mfc="none", mec="#005A29", markersize=9, mew=0.8, label="saddle"
        )
        ax.set_title(title(point))
        plane(ax)
    figure.colorbar(image, ax=axes, label=r"$\varphi_2$", shrink=0.5)
    legend(figure, 4)
    return figure
