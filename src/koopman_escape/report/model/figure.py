"""The report's figure: the basins, φ₂, a trajectory, and the timescales against the lag."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from scipy import ndimage

from koopman_escape.report import style
from koopman_escape.report.model.record import Record, variable_names

_CELLS, _REFINED = 48, 5
_THIN = 0.004  # the share of the sample that lies outside the map
_PHI: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1}


def draw(result: Record, new_figure: Callable[..., Figure] = style.new_figure) -> Figure:
    picture = result._picture
    figure = new_figure(style.PAGE, 4.6)
    halves = figure.add_gridspec(2, height_ratios=[1.1, 1])
    above, below = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    maps = above.subplots(1, 2 + (not picture.convergence.empty))
    shown = _telling_variables(result)
    names = [_symbol(name) for name in np.take(variable_names(len(picture.sample)), shown)]
    drawer = {1: _draw_line, 2: _draw_plane}.get(len(picture.sample), _draw_cloud)
    if (colours := drawer(maps[0], maps[1], result, shown)) is not None:
        above.colorbar(colours, ax=maps[1], label="φ₂", ticks=[-1, 0, 1], pad=0.02)
        for axes in maps[:2]:
            axes.set_ylabel(names[1])
    for axes in maps[:2]:
        axes.set_xlabel(names[0])
    if len(shown) > 1:
        _number_wells(maps[0], picture.centres[shown])
    if not picture.convergence.empty:
        _draw_convergence(maps[2], result)
    traces = below.subplots(2, sharex=True)
    _draw_trajectory(traces, result, shown[0], names[0])
    for letter, axes in zip("abcd", [*maps, traces[0]], strict=False):
        axes.set_title(letter, loc="left", fontweight="bold")
    below.align_ylabels()
    return figure


def _symbol(name: str) -> str:
    return f"${name[0]}_{{{name[1:]}}}$" if name[1:] else f"${name}$"


def _colours(result: Record) -> list[str]:
    return list(np.resize(style.STATE_COLOURS, len(result.rates)))


def _telling_variables(result: Record) -> list[int]:
    """All of one or two; of more, the two that tell the wells apart best."""
    sample = result._picture.sample
    if len(sample) <= 2:
        return list(range(len(sample)))
    basins = result.memberships(sample).argmax(axis=0)
    means = np.array([sample[:, basins == well].mean(axis=1) for well in np.unique(basins)])
    return np.argsort(-means.std(axis=0) / (sample.std(axis=1) + 1e-300), kind="stable")[
        :2
    ].tolist()


def _draw_line(basins: Axes, mode: Axes, result: Record, _: list[int]) -> None:
    sample = result._picture.sample[0]
    x = np.linspace(np.quantile(sample, 0.001), np.quantile(sample, 0.999), 400)
    for row, colour in zip(result.memberships(x[None]), _colours(result), strict=True):
        basins.plot(x, row, color=colour)
        basins.fill_between(x, 0, 1, row > 0.5, color=colour, alpha=0.12, linewidth=0)
    _number_wells(basins, np.vstack([centres := result._picture.centres[0], 0 * centres + 0.5]))
    mode.plot(x, result.phi2(x[None]), color="black")
    basins.set(ylabel="Chance to come next", xmargin=0)
    mode.set(ylabel="φ₂", xmargin=0)


def _draw_plane(basins: Axes, mode: Axes, result: Record, _: list[int]) -> Any:
    """Only where the trajectories have been: elsewhere the dictionary knows nothing."""
    points = np.hstack([result._picture.sample, result._picture.trajectory])
    bounds = np.transpose([points.min(axis=1), points.max(axis=1)])
    bounds += np.diff(bounds) * [-0.04, 0.04]
    counts = np.histogramdd(points.T, _CELLS * _REFINED, bounds.tolist())[0]
    density = ndimage.gaussian_filter(counts, 1.2 * _REFINED, mode="constant")
    inside = density > np.quantile(np.repeat(density.ravel(), counts.ravel().astype(int)), _THIN)
    inside = ndimage.gaussian_filter(ndimage.binary_fill_holes(inside) * 1.0, _REFINED) > 0.4
    x, y = (np.linspace(low, high, _CELLS * _REFINED) for low, high in bounds)
    mesh = np.array(np.meshgrid(x, y, indexing="ij"))
    wells = np.ma.masked_where(~inside, result.memberships(mesh).argmax(axis=0)).T
    tints: dict[str, Any] = {
        "cmap": ListedColormap(_colours(result)),
        "vmin": -0.5,
        "vmax": len(result.rates) - 0.5,
    }
    basins.pcolormesh(x, y, wells, rasterized=True, **tints)
    mode.set_facecolor("0.9")
    phi = np.ma.masked_where(~inside, result.phi2(mesh)).T
    return mode.pcolormesh(x, y, phi, rasterized=True, **_PHI)


def _draw_cloud(basins: Axes, mode: Axes, result: Record, shown: list[int]) -> Any:
    sample = result._picture.sample
    x, y = sample[shown]
    dots: dict[str, Any] = {"s": 1.5, "linewidths": 0, "rasterized": True}
    tints = np.take(_colours(result), result.memberships(sample).argmax(axis=0))
    basins.scatter(x, y, c=tints, **dots)
    mode.set_facecolor("0.9")
    return mode.scatter(x, y, c=result.phi2(sample), **_PHI, **dots)


def _number_wells(axes: Axes, centres: np.ndarray) -> None:
    disc = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "linewidth": 0.5}
    for well, (x, y) in enumerate(centres.T):
        axes.text(x, y, str(well), ha="center", va="center", fontsize=7, bbox=disc)


def _draw_convergence(axes: Axes, result: Record) -> None:
    table = result._picture.convergence
    for (_, rows), time in zip(table.groupby("mode"), result.timescales, strict=True):
        rows = rows[(rows.lag < 2 * time.value) & np.isfinite(rows.hi)]
        axes.plot(rows.lag, rows.timescale, "ko-", markersize=2.2)
        axes.fill_between(rows.lag, rows.lo, rows.hi, color="black", alpha=0.15, linewidth=0)
        axes.axhline(time.value, color=style.RED, linewidth=0.7)
    axes.set(xscale="log", xlabel="Lag", ylabel="Timescale")
    if len(result.timescales) > 1:
        axes.set_yscale("log")
    else:
        axes.set_ylim(bottom=0, top=1.1 * axes.get_ylim()[1])
    axes.tick_params(which="minor", labelbottom=False, labelleft=False)


def _draw_trajectory(traces: Any, result: Record, variable: int, name: str) -> None:
    times, states = result._picture.times, result._picture.trajectory
    basins = result.memberships(states).argmax(axis=0)
    for axes, values in zip(traces, (states[variable], result.phi2(states)), strict=True):
        axes.plot(times, values, color=style.GREY, linewidth=0.35)
        for well, colour in enumerate(_colours(result)):
            axes.plot(times, np.where(basins == well, values, np.nan), color=colour, linewidth=0.5)
        axes.margins(x=0)
    traces[0].set_ylabel(name)
    traces[1].set(xlabel="Time", ylabel="φ₂", ylim=(-1.15, 1.15))
