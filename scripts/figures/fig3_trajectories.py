"""Figure 3: a trajectory, φ₂ along it with its density, and φ₂ normalised."""

from koopman_escape.report import BLUE, GREY, LINE_GREEN, ORANGE, PAGE, new_figure, title


def draw(results):
    runs = list(results.each("paper/trajectory", "spectra"))
    columns = min(len(runs), 2)
    rows = -(-len(runs) // columns)
    figure = new_figure(PAGE, 0.3 + 2.9 * rows)
    parts = figure.subfigures(rows, columns, squeeze=False).flat
    for part, (point, run) in zip(parts, runs, strict=False):
        axes = part.subplots(3, 2, width_ratios=[5, 1], sharex="col", sharey="row")
        thin = {"linewidth": 0.3, "rasterized": True}
        for name, values, colour in zip("yx", run.state[::-1], (ORANGE, BLUE), strict=True):
            axes[0, 0].plot(run.time, values, color=colour, **thin)
            axes[0, 1].plot([], [], color=colour, label=f"${name}$")
        axes[0, 1].legend(loc="center left", handlelength=1, borderaxespad=0, reverse=True)
        axes[0, 0].set(title=title(point), ylabel="state")
        axes[1, 1].hist(run.eigenfunction, 20, orientation="horizontal", density=True, color=GREY)
        for ax, values, name in zip(
            axes[1:, 0], (run.eigenfunction, run.phi2), (r"$\varphi_2$", "normalised"), strict=True
        ):
            ax.plot(run.time, values, color="k", **thin)
            ax.axhline(0, color=LINE_GREEN, linestyle="--")
            ax.set(ylabel=name, xlim=(0, float(run.time[-1])))
        axes[2, 0].set(xlabel="time", ylim=(-1.5, 1.5))
        axes[1, 1].tick_params(labelbottom=True)
        axes[1, 1].set_xlabel("density")
        axes[1, 1].xaxis.set_in_layout(False)  # it hangs into the empty panel below
        for ax in axes[::2, 1]:
            ax.axis("off")
    return figure
