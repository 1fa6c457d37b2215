"""Figure 2: the learnt φ₂ and the true basin boundary."""

from koopman_escape.report import PAGE, curves, field, legend, level_line, panels, plane, title


def draw(results):
    rows, maps = len(results.grid["mu"]), list(results.each("paper/edmd", "maps"))
    columns, alpha = len(maps) // rows, results.outline["points"]["spectra"][0]["alpha"]
    figure, axes = panels(rows, columns, 1.75, min(PAGE, 1.2 + 1.6 * columns))
    for ax, (point, edmd) in zip(axes.flat, maps, strict=True):
        image = field(ax, edmd.phi2.clip(-1, 1))
        curves(ax, results.netcdf("reference/paths", mu=point["mu"], alpha=alpha), "boundary")
        level_line(ax, edmd.phi2, label=r"$\varphi_2 = 0$")
        ax.set_title(title(point))
        plane(ax)
    figure.colorbar(image, ax=axes, label=r"$\varphi_2$", shrink=0.5, extend="both")
    legend(figure)
    return figure
