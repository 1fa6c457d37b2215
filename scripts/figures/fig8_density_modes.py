"""Figure 8: the stationary, exchange and saddle modes of the Fokker–Planck operator."""

from matplotlib.colors import AsinhNorm

from koopman_escape.report import PAGE, curves, field, legend, panels, plane, title


def draw(results):
    runs = list(results.each("paper/modes", "spectra"))
    figure, axes = panels(3, len(runs), 1.6, min(PAGE, 1.3 + 1.5 * len(runs)))
    for column, (point, modes) in zip(axes.T, runs, strict=True):
        paths, numbers = results.netcdf("reference/paths", **point), (1, 2, int(modes.saddle_mode))
        for ax, density, number in zip(column, modes.density, numbers, strict=True):
            peak = abs(density).max() if number else 1
            image = field(ax, density / peak, norm=AsinhNorm(0.1, -1, 1))
            curves(ax, paths, "boundary", "instanton", "relaxation", width=0.45)
            rate = modes.eigenvalue.values[number - 1].real * (number > 1) + 0.0
            text = rf"$\lambda_{{{number}}} = {rate:.3g}$" if number else "no saddle mode found"
            ax.set_title(f"{title({'mu': point['mu']})}\n{text}" if number == 1 else text)
            plane(ax)
    ticks = [-1, -0.3, -0.1, 0, 0.1, 0.3, 1]
    figure.colorbar(
        image, ax=axes, label="mode over its peak", shrink=0.5, ticks=ticks, format="%g"
    )
    legend(figure)
    return figure
