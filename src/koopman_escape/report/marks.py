"""Panels, labels and estimates, drawn the same way in every figure."""

from collections.abc import Iterable, Mapping
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from koopman_escape.io.presentation import label
from koopman_escape.report.style import BLUE, GREEN, GREY, PAGE, RED, new_figure

METHODS: dict[str, dict[str, Any]] = {
    "escapes": {"label": "escapes", "color": GREEN, "marker": "o"},
    "edmd": {"label": "EDMD", "color": RED, "marker": "^"},
    "ulam": {"label": "Ulam", "color": BLUE, "marker": "v", "markerfacecolor": "white"},
}
PROTOCOLS = {"paper": "paper protocol", "converged": "converged", "weighted": "weighted"}
TAU = r"$\langle\tau\rangle$"


def panels(
    rows: int, columns: int, height: float, width: float = 0, **options: Any
) -> tuple[Figure, Any]:
    """A grid of axes with rows of `height` inches and room for a legend; a page wide at most."""
    figure = new_figure(width or min(PAGE, 1.2 + 2.4 * columns), rows * height + 0.6)
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def title(point: Mapping[str, float]) -> str:
    """A point of the grid in words and symbols."""
    return ", ".join(f"{label(name)} = {value:g}" for name, value in point.items()).replace(
        "-", "−"
    )


def letter(axes: Iterable[Any]) -> None:
    """Mark the axes (a), (b), …"""
    for ax, name in zip(axes, ascii_lowercase, strict=False):
        ax.set_title(f"({name})", loc="left", fontweight="bold")


def legend(figure: Figure, columns: int = 6) -> None:
    """One entry for each label in the figure, below it."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    columns = min(columns, int(figure.get_figwidth() / 1.15))
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=columns, columnspacing=1.2
    )


def estimates(ax: Any, x: Any, value: Any, lo: Any, hi: Any, **style: Any) -> None:
    """Error bars. An estimate without a bounded interval is grey and crossed out."""
    x, value, lo, hi = (np.atleast_1d(np.asarray(each, float)) for each in (x, value, lo, hi))
    sound = np.isfinite(hi)
    spans = np.abs([value - lo, hi - value])[:, sound]
    ax.errorbar(x[sound], value[sound], spans, **{"linestyle": "none", "elinewidth": 0.7} | style)
    if np.isfinite(value[~sound]).any():
        doubtful = x[~sound], value[~sound]
        ax.plot(
            *doubtful, ls="none", marker=style.get("marker"), color=GREY, markerfacecolor="white"
        )
        ax.plot(*doubtful, "kx", markersize=6, markeredgewidth=0.6, label="flagged")


def plain_log_ticks(axis: Any, ticks: Iterable[float]) -> None:
    """Label a logarithmic axis with plain numbers."""
    ticks = list(ticks)
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.set_minor_formatter(NullFormatter())
