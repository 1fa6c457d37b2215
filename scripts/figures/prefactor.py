"""The exact prefactor against the formula, with and without the integral of ∇·R."""

from koopman_escape.paper import make_table
from koopman_escape.report import PAGE, legend, letter, panels, title


def draw(results):
    table, others = (
        make_table("prefactor", results),
        [name for name in results.grid if name != "alpha"],
    )
    figure, axes = panels(1, 3, 2.1, PAGE)
    where, plain, full = axes[0]
    for values, own in table.groupby(others) if others else [((), table)]:
        fixed = dict(zip(others, values, strict=True))
        paths = results.netcdf("reference/paths", **fixed, alpha=results.grid["alpha"][0])
        where.plot(*paths.instanton.values, label=title(fixed))
        plain.plot(own.alpha**2, own.exact_over_plain, "o-", markersize=3)
        full.plot(own.alpha**2, own.exact_over_full, "o-", markersize=3)
    where.set(title="instantons", xlabel="$x$", ylabel="$y$")
    for ax, heading in ((plain, r"with $\nabla\cdot R$ left out"), (full, "full formula")):
        ax.axhline(1, color="k", linewidth=0.6)
        ax.set(title=heading, xlabel="α²", ylabel="exact τ / formula", xlim=(0, None))
    letter(axes.flat)
    legend(figure, 3)
    return figure
