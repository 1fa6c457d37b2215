"""What each state looks like on the grid of a field."""

import re
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator

from koopman_escape.report import style
from koopman_escape.report.series.labels import plain_label
from koopman_escape.report.series.record import Record
from koopman_escape.series.table import Axis, Field

_MAX_FIELDS, _PER_ROW = 2, 3
_EAST = re.compile(r"(?i)degrees?_?e(ast)?|n?lon(gitude)?|x")
_NORTH = re.compile(r"(?i)degrees?_?n(orth)?|n?lat(itude)?|y")
_MASKED = "#C8C8C8"


def mapped_fields(analysis: Record) -> list[Field]:
    return analysis._frames.series.fields[:_MAX_FIELDS] if len(analysis.states) else []


def patterns(analysis: Record, field: Field) -> np.ndarray:
    """(states, *grid): each state's median, less the mean of these weighted by occupancy."""
    centres = np.array([field.on_grid(centre) for centre in analysis.centres.to_numpy(float)])
    return centres - np.tensordot(analysis.states["occupancy"].to_numpy(float), centres, 1)


def height(analysis: Record) -> float:
    """Inches for the maps of one field."""
    return 0.3 + 1.7 * -(-len(analysis.states) // _PER_ROW)


def draw_patterns(part: SubFigure, analysis: Record, field: Field) -> Axes:
    """One map for each state, or one curve if the grid is a line. Returns the first panel."""
    values, axes = patterns(analysis, field), list(field.axes)
    label = f"{plain_label(field.name)} anomaly" + _bracketed(field.unit)
    if len(axes) == 1:
        panel = part.subplots()
        for state, profile in enumerate(values):
            colour = style.STATE_COLOURS[state]
            panel.plot(_ordered(axes[0]), profile, color=colour, label=f"state {state}")
        panel.set(xlabel=_axis_label(axes[0]), ylabel=label)
        panel.legend(handlelength=1, ncols=5)
        return panel
    across = max(
        axes, key=lambda axis: (_points(axis, _EAST), not _points(axis, _NORTH), axes.index(axis))
    )
    up = max(
        (a for a in axes if a is not across), key=lambda a: (_points(a, _NORTH), axes.index(a))
    )
    values = np.moveaxis(values, [1 + axes.index(up), 1 + axes.index(across)], [-2, -1])
    if averaged := [axis.name for axis in axes if axis not in (up, across)]:
        label += f",\nmean over {plain_label(', '.join(averaged))}"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about cells that are masked at every level
            values = np.nanmean(values.reshape(len(values), -1, *values.shape[-2:]), axis=1)
    limit = np.nanmax(np.abs(values)) or 1.0
    columns = min(len(values), _PER_ROW)
    panels = part.subplots(-(-len(values) // columns), columns, squeeze=False).ravel()
    for state, (panel, pattern) in enumerate(zip(panels, values, strict=False)):
        mesh = panel.pcolormesh(
            _ordered(across),
            _ordered(up),
            pattern,
            cmap="RdBu_r",
            vmin=-limit,
            vmax=limit,
            rasterized=True,
        )
        panel.set(facecolor=_MASKED, xlabel=_axis_label(across))
        panel.set_title(f"state {state}", color=style.STATE_COLOURS[state])
        panel.set_ylabel("" if state % columns else _axis_label(up))
        for ruler, axis in ((panel.xaxis, across), (panel.yaxis, up)):
            ruler.set_major_locator(MaxNLocator(5, integer=not np.any(axis.points % 1)))
    for panel in panels[len(values) :]:
        panel.set_visible(False)
    part.colorbar(mesh, ax=list(panels), label=label, pad=0.02)
    return panels[0]


def _points(axis: Axis, direction: re.Pattern[str]) -> bool:
    return bool(direction.fullmatch(axis.unit) or direction.fullmatch(axis.name))


def _ordered(axis: Axis) -> np.ndarray:
    """Longitudes may pass 360 or 180. Other coordinates that turn back give way to 1, 2, …"""
    points = axis.points
    if _is_longitude(axis):
        points = np.unwrap(points, period=360)
        points = points - 360 * (points.max() > 360)
    steps = np.diff(points)
    return points if all(steps > 0) or all(steps < 0) else np.arange(1, len(points) + 1)


def _is_longitude(axis: Axis) -> bool:
    return _points(axis, _EAST) and (axis.unit.lower().startswith("deg") or "lon" in axis.name)


def _axis_label(axis: Axis) -> str:
    compass = "°E" if _EAST.fullmatch(axis.unit) else "°N" if _NORTH.fullmatch(axis.unit) else ""
    return plain_label(axis.name) + _bracketed(compass or axis.unit)


def _bracketed(unit: str) -> str:
    return f" ({plain_label(unit)})" if unit not in ("", "1") else ""
