"""One look for every figure: journal column widths and colours safe for colour blindness."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

from koopman_escape.io.atomic import atomic_path

COLUMN, PAGE = 3.4, 7.0  # inches
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, GREY = "#CC79A7", "#56B4E9", "#6E6E6E"
STATE_COLOURS = [BLUE, ORANGE, GREEN, RED, PURPLE, SKY]
STATE_COLOURS += ["#882255", "#999933", "#332288", "#44AA99"]

STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.0,
    "lines.markersize": 4,
    "legend.frameon": False,
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY]),
    # `new_figure` asks for its layout. As a default, every `savefig` would turn it on again.
    "figure.constrained_layout.use": False,
    "figure.autolayout": False,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save figures within this block. Users' names may hold any character."""
    with mpl.rc_context(STYLE | {"text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def new_figure(width: float, height: float) -> Figure:
    """A figure of the given size in inches. Draw and save it within `styled()`."""
    return Figure(figsize=(width, height), layout="constrained")


def save_figure(figure: Figure, paths: Iterable[str | Path]) -> None:
    """Write each path atomically, in the format of its suffix, with no date inside."""
    # Laid out once: each `savefig` would do it again, and that takes longer than drawing.
    figure.set_dpi(STYLE["savefig.dpi"])
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    for path in map(Path, paths):
        undated = {"CreationDate": None} if path.suffix == ".pdf" else None
        with atomic_path(path) as partial:
            figure.savefig(partial, format=path.suffix[1:], metadata=undated)
