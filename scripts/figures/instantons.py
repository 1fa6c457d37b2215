"""The instanton, and the two places in the Koopman operator where it may be found."""

from koopman_escape.paper import make_table
from koopman_escape.report import BLUE, GREY, ORANGE, PAGE, curves, field, legend, panels, title


def draw(results):
    table, (*others, noise) = make_table("instantons", results), results.grid
    columns = list(table.groupby(others)) if others else [((), table)]
    figure, axes = panels(3, len(columns), 1.55, min(PAGE, 1.3 + 1.6 * len(columns)), sharey="row")
    for ax in axes[0, 1:]:
        ax.sharex(axes[0, 0])
    axes[0, 0].margins(0.15)
    for (paths, mode, distances), (values, own) in zip(axes.T, columns, strict=True):
        fixed, sound = dict(zip(others, values, strict=True)), own[~own.flagged]
        shown = {noise: (sound if len(sound) else own)[noise].min()}
        data = results.netcdf("converged/instantons", **fixed, **shown)
        paths.plot(*data.reversed.values, color=ORANGE, lw=2.2, label="learnt backward in time")
        paths.plot(*data.relaxation.values, color=GREY, lw=0.6, label="relaxation path")
        curves(paths, data, "instanton")
        paths.set(title=title(fixed | shown), xlabel="$x$", ylabel="$y$")
        exact = data.sel(source="exact")
        image = field(mode, exact["mode"])
        mode.plot(*data.relaxation.values, color=GREY, lw=0.6)
        curves(mode, data, "instanton")
        mode.set(
            title=rf"exact, $\lambda = {float(exact.mode_rate):.3g}$", xlabel="$x$", ylabel="$y$"
        )
        draw_distances(distances, own, noise)
    for ax in axes[1]:
        ax.set(xlim=axes[0, 0].get_xlim(), ylim=axes[0, 0].get_ylim())
    for ax in axes[:, 1:].flat:
        ax.set_ylabel("")
    figure.colorbar(image, ax=axes[1], label=r"$\rho_1\varphi$ over its peak", extend="min")
    legend(figure, 3)
    return figure


def draw_distances(ax, rows, noise):
    for name, colour, label in (
        ("mean_distance", ORANGE, None),
        ("forward_distance", GREY, "learnt forward"),
        ("learnt_mode_to_instanton", BLUE, r"$\rho_1\varphi$, learnt"),
    ):
        ax.plot(rows[noise], rows[name], "o-", color=colour, mfc="w", ms=3.5, lw=0.8)
        sound = rows[~rows.flagged]
        ax.plot(sound[noise], sound[name], "o", color=colour, ms=3.5, label=label)
    exact = rows.exact_mode_to_instanton
    ax.plot(rows[noise], exact, ":", color=BLUE, label=r"$\rho_1\varphi$, exact")
    name = title({noise: 0}).split(" = ")[0]
    ax.set(yscale="log", xlabel=name, ylabel="distance from instanton")
