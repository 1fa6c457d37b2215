"""The decay of φ₂ at long lags, observed over predicted."""

from koopman_escape.report import METHODS, estimates, legend, panels, title


def draw(results):
    shape = len(results.grid["mu"]), len(results.grid["alpha"])
    figure, axes = panels(*shape, 1.3, sharex=True, sharey=True)
    for ax, point in zip(axes.flat, results.outline["points"]["grid"], strict=True):
        for method, shift in (("edmd", 0.9), ("ulam", 1.1)):
            data = results.netcdf(f"converged/{method}", **point).isel(slow_mode=0)
            data = data.dropna("lag", subset=["predicted"])
            ratio = (1 - data.observed) / (1 - data.predicted)
            margin, lag = data.margin / (1 - data.predicted), shift * data.lag / data.timescale
            style = METHODS[method] | {"markersize": 2.5}
            estimates(ax, lag, ratio, ratio - margin, ratio + margin, **style)
        ax.axhline(1, color="k", linewidth=0.6, label="Markov prediction")
        ax.set(title=title(point), xscale="log", xlabel="lag / τ", xlim=(0.005, 1))
        ax.label_outer()
    figure.supylabel(r"decay of $\varphi_2$, observed / predicted", fontsize=8)
    legend(figure)
    return figure
