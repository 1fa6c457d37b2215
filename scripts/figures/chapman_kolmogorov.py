"""The decay of φ₂ at long lags, observed over predicted."""

from koopman_escape.plots.marks import METHODS, estimates, legend, panels, title


def draw(results):
    figure, axes = panels(len(results.grid["mu"]), len(results.grid["alpha"]), 1.35, sharey=True)
    for ax, point in zip(axes.flat, results.outline["points"]["grid"], strict=True):
        for method, shift in (("edmd", 0.93), ("ulam", 1.07)):
            data = results.netcdf(f"converged/{method}", **point).dropna(
                "lag", subset=["predicted"]
            )
            ratio, margin = (
                (1 - data.observed) / (1 - data.predicted),
                data.margin / (1 - data.predicted),
            )
            style = METHODS[method] | {"markersize": 2.5}
            estimates(ax, data.lag * shift, ratio, ratio - margin, ratio + margin, **style)
        ax.axhline(1, color="k", linewidth=0.6, label="Markov prediction")
        ax.set(title=title(point), xscale="log")
        ax.tick_params(axis="x", which="minor", labelbottom=False)
    for ax in axes[-1]:
        ax.set_xlabel("lag")
    figure.supylabel(r"decay of $\varphi_2$, observed / predicted", fontsize=8)
    legend(figure)
    return figure
