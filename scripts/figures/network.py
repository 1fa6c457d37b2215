"""Many wells: the gap, the memberships, and rates and pathways against the exact ones."""

import numpy as np
from matplotlib.colors import to_rgb

from koopman_escape.paper import make_table
from koopman_escape.report import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PAGE,
    PURPLE,
    RED,
    SKY,
    curves,
    estimates,
    legend,
    panels,
    title,
)
from koopman_escape.study import select

COLOURS = [BLUE, ORANGE, GREEN, PURPLE, RED, SKY, GREY, "k"]


def draw(results):
    runs, table = list(results.each("converged/network")), make_table("network", results)
    figure, axes = panels(len(runs), 4, 1.75, PAGE)
    for (gap, where, rates, shares), (point, data) in zip(axes, runs, strict=True):
        exact = results.netcdf("reference/reference", **point).eigenvalue.values[1:8]
        numbers = np.arange(2, 2 + len(exact))
        gap.plot(numbers, -exact.real, "k_", markersize=9, label="exact")
        gap.plot(
            numbers, -data.eigenvalue.values[numbers - 1].real, "o", color=RED, ms=3, label="data"
        )
        gap.set(yscale="log", xlabel="mode", ylabel="decay rate", title=title(point))
        mixed = np.einsum(
            "sxy,sc->yxc", data.membership, [to_rgb(c) for c in COLOURS[: data.sizes["state"]]]
        )
        where.pcolormesh(data.x, data.y, np.nan_to_num(mixed, nan=1).clip(0, 1), rasterized=True)
        paths = results.netcdf("reference/paths", **point)
        curves(where, paths, "boundary")
        for state, place in enumerate(paths.attractors.values.T):
            where.text(*place, str(state), ha="center", va="center", color="w", fontweight="bold")
        where.set(xlabel="$x$", ylabel="$y$", aspect="equal", title="memberships")
        own = select(table, **point)
        names = [f"{row.source}→{row.target}" for row in own.itertuples()]
        for ax, name, truth, heading in (
            (rates, "rate", own.exact_rate, "rate"),
            (shares, "direct_share", own.exact_share, "direct share"),
        ):
            ax.plot(own.index, truth, "k_", markersize=9)
            bounds = own[f"{name}_lo"], own[f"{name}_hi"]
            estimates(ax, own.index, own[name], *bounds, color=RED, marker="o", markersize=3)
            ax.margins(x=0.1)
            ax.set_xticks(own.index, names, rotation=90)
            ax.set(title=heading, ylim=(0, 1 if ax is shares else None))
    legend(figure)
    return figure
