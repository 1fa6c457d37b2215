"""Many dimensions: what the estimator sees, what it learns, and its timescale."""

from koopman_escape.report import METHODS, PAGE, WELLS, estimates, legend, panels, title
from koopman_escape.study import stored_estimate


def draw(results):
    runs = list(results.each("converged/holdout"))
    figure, axes = panels(len(runs), 3, 1.9, PAGE)
    for (seen, learnt, scale), (point, data) in zip(axes, runs, strict=True):
        dots = {"marker": ".", "ls": "none", "ms": 1.2, "mew": 0, "rasterized": True}
        for basin, colour in enumerate(WELLS):
            own = data.isel(sample=data.basin == basin)
            seen.plot(*own.seen.values, color=colour, alpha=0.5, **dots)
            learnt.plot(own.hidden, own.phi2, color=colour, **dots)
            learnt.plot([], [], "o", color=colour, label=f"true basin {basin}")
        seen.set(title=title(point), xlabel="most telling variable", ylabel="the next")
        learnt.axhline(0, color="k", linewidth=0.6)
        heading = f"{100 * float(data.accuracy):.2f} % in the right basin"
        learnt.set(title=heading, xlabel="hidden $x$", ylabel=r"learnt $\varphi_2$")
        edmd = results.netcdf("converged/edmd", **point).isel(slow_mode=0)
        time = results.times("converged", "edmd", **point).iloc[0]
        scale.axhspan(
            time.lo, min(time.hi, 2 * time.exact), color="0.88", lw=0, label="final estimate"
        )
        scale.axhline(time.exact, color="k", linewidth=0.8, label="exact")
        style = METHODS["edmd"] | {"label": "at one lag"}
        estimates(scale, edmd.lag, *stored_estimate(edmd, "implied"), **style)
        scale.set(xscale="log", xlabel="lag", ylabel=r"$1/|\lambda_2|$", ylim=(0, None))
    legend(figure)
    return figure
