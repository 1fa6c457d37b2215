"""The report's figure."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from koopman_escape.escapes.statistics import survival_curve
from koopman_escape.report import style
from koopman_escape.report.series import patterns, transition_paths
from koopman_escape.report.series.labels import plain_label
from koopman_escape.report.series.record import Record
from koopman_escape.series.calendars import Calendar
from koopman_escape.series.trajectories import Series

NewFigure = Callable[[float, float], Figure]

_TRACE_POINTS = 6000
_TRACE_TRANSITIONS = 120
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def draw(analysis: Record, new_figure: NewFigure = style.new_figure) -> Figure:
    series, fields = analysis._frames.series, patterns.mapped_fields(analysis)
    traced = series.scalars[:2]  # A single cell says little of a field.
    trace, names = _trace(analysis, traced), [series.names[i] for i in traced]
    trace["time"], time_label = _time_axis(series, trace["time"].to_numpy())
    rows = [*"01"[: len(names)], "phi2"]
    heights = [0.3 + 1.05 * len(rows), 2.0, *[patterns.height(analysis)] * len(fields)]
    heights += [transition_paths.HEIGHT] if len(analysis.transition_paths) else []
    figure = new_figure(style.PAGE, sum(heights))
    grid = figure.add_gridspec(len(heights), height_ratios=heights)
    above, below, *maps = (figure.add_subfigure(grid[i]) for i in range(len(heights)))
    traces = above.subplots(len(rows), sharex=True, squeeze=False)[:, 0]
    for axes, key, name in zip(traces, rows, [*names, "φ₂"], strict=True):
        _draw_trace(axes, trace, key, name)
    for boundary in _boundary(analysis):
        traces[-1].axhline(boundary, color="black", linewidth=0.5, linestyle="--")
    traces[-1].set_xlabel(time_label)
    if series.backward and len(series.trajectories) == 1:
        traces[-1].invert_xaxis()
    drawers = [_draw_convergence, _draw_density, _draw_markov_test, _draw_survival]
    drawers = drawers[: 4 if len(analysis.transitions) else 3]
    panels = below.subplots(1, len(drawers))
    for axes, drawer in zip(panels, drawers, strict=True):
        drawer(axes, analysis)
    mapped = [
        patterns.draw_patterns(part, analysis, field)
        for part, field in zip(maps, fields, strict=False)
    ]
    if len(analysis.transition_paths):
        mapped.append(transition_paths.draw_paths(maps[-1], analysis, names))
    for letter, axes in zip("abcdefgh", [traces[0], *panels, *mapped], strict=False):
        axes.set_title(letter, loc="left", fontweight="bold")
    above.align_ylabels()
    return figure


def draw_saved(analysis: Record, series: pd.DataFrame, new_figure: NewFigure) -> Figure:
    """The panels that need only the tables and the saved `series`."""
    shown = shown_frames(analysis)
    trace = series.iloc[: shown : -(-shown // _TRACE_POINTS)]
    figure = new_figure(style.PAGE, 3.4)
    grid = figure.add_gridspec(2, height_ratios=[1.4, 2.0])
    above, below = (figure.add_subfigure(grid[i]) for i in range(2))
    axes = above.subplots()
    if len(analysis._outline.sources) > 1:
        trace = trace.assign(time=trace.index * analysis._outline.dt)
    _draw_trace(axes, trace, "phi2", "φ₂")
    axes.set_xlabel(_in_unit("Time", analysis))
    drawers = [_draw_convergence, _draw_markov_test, _draw_survival]
    drawers = drawers[: 3 if len(analysis.transitions) else 2]
    for axes, drawer in zip(below.subplots(1, len(drawers)), drawers, strict=True):
        drawer(axes, analysis)
    return figure


def shown_frames(analysis: Record) -> int:
    """The trace stops where more transitions would blur into one another."""
    frames, moves = analysis._outline.frames, len(analysis.transitions)
    return frames if moves <= _TRACE_TRANSITIONS else frames * _TRACE_TRANSITIONS // moves


def _trace(analysis: Record, traced: list[int]) -> pd.DataFrame:
    series, remaining = analysis._frames.series, shown_frames(analysis)
    stride, parts, offset = -(-remaining // _TRACE_POINTS), [], 0
    for index, trajectory in enumerate(series.trajectories):
        length = min(trajectory.frames, remaining - offset)
        for start in range(0, length, series.chunk_size):
            stop = min(start + series.chunk_size, length)
            frames = np.arange(start + -(offset + start) % stride, stop, stride)
            values = trajectory.read(start, stop)[:, frames - start]
            rows = analysis._frames.rows(index, frames, values)
            if len(series.trajectories) > 1:
                rows["time"] = (offset + frames) * series.dt
            parts.append(pd.DataFrame(rows | dict(zip("01", values[traced], strict=False))))
        offset += max(length, 0)
    return pd.concat(parts, ignore_index=True)


def _time_axis(series: Series, times: np.ndarray) -> tuple[np.ndarray, str]:
    """The times as they are best drawn, and their label."""
    dates, name, unit = series.calendar, plain_label(series.time_name), plain_label(series.unit)
    if len(series.trajectories) > 1:
        return times, f"Time, trajectories end to end ({unit})"
    if dates is None:
        return times, name if name in unit or "(" in name or "[" in name else f"{name} ({unit})"
    ends = [times.min(), times.max()]
    first, last = map(dates.year, ends)
    if last - first > 5:
        return np.interp(times, ends, [first, last]), "Year"
    if first > 1583 and last < 9999 and dates.has_days_of(Calendar()):
        milliseconds = dates.convert(times, Calendar("milliseconds"))
        return milliseconds.astype("datetime64[ms]"), "Date"
    return times, f"Time ({unit} since {plain_label(dates.origin)})"


def _in_unit(quantity: str, analysis: Record) -> str:
    return f"{quantity} ({plain_label(analysis.unit)})"


def _draw_trace(axes: Axes, trace: pd.DataFrame, key: str, name: str) -> None:
    values = trace[key].mask(trace["trajectory"].diff() > 0)
    axes.plot(trace["time"], values, color=style.GREY, linewidth=0.35)
    for state in range(trace["state"].max() + 1):
        own = values.where(trace["state"] == state)
        axes.plot(trace["time"], own, color=style.STATE_COLOURS[state], linewidth=0.5)
    axes.set_ylabel(plain_label(name))
    axes.margins(x=0)


def _boundary(analysis: Record) -> list[float]:
    return [analysis.states["phi2"].mean()] if len(analysis.states) == 2 else []


def _draw_convergence(axes: Axes, analysis: Record) -> None:
    table = analysis.convergence
    # Lags at which every mode has drowned in noise would only draw a misleading rise.
    last = 2 * max([analysis.lag, *table["lag"][table["resolved"]]])
    lags = np.array([table["lag"].min() / 1.3, min(table["lag"].max(), last) * 1.3])
    in_use = (table["mode"] == 2) & (table["lag"] <= analysis.lag)
    table = table[np.isfinite(table["timescale"]) & (table["resolved"] | in_use)]
    slow = max(len(analysis.states), 2)
    for mode, rows in table[table["mode"] <= slow + 2].groupby("mode"):
        colour = "black" if mode <= slow else "#9A9A9A"
        axes.plot(rows["lag"], rows["timescale"], "o-", color=colour, markersize=2.2)
        if mode <= slow:
            lo, hi = (
                rows[end].clip(rows.timescale / 10, rows.timescale * 10) for end in ("lo", "hi")
            )
            axes.fill_between(rows["lag"], lo, hi, color=colour, alpha=0.15, linewidth=0)
    axes.plot(lags, lags, color=style.GREY, linewidth=0.5, linestyle=":")
    axes.axvline(analysis.lag, color=style.RED, linewidth=0.7, zorder=1)
    axes.set(xscale="log", yscale="log", xlim=lags)
    axes.set(xlabel=_in_unit("Lag", analysis), ylabel="Timescale")
    for ruler in (axes.xaxis, axes.yaxis):
        _label_powers(ruler)
        low, high = ruler.get_view_interval()
        if np.ceil(np.log10(low)) > np.log10(high):  # No power of ten would give the scale.
            ruler.set_ticks([middle := float(f"{np.sqrt(low * high):.2g}")], [f"{middle:g}"])


def _label_powers(ruler: Axis) -> None:
    """In plain text: Matplotlib's own labels would load its slow parser of formulas."""
    ruler.set_major_formatter(
        lambda power, _: "10" + f"{round(np.log10(power))}".translate(_RAISED)
    )
    ruler.set_minor_formatter(NullFormatter())


def _draw_density(axes: Axes, analysis: Record) -> None:
    frames, sample = analysis._frames, analysis._sample
    modes = frames.dictionary.expand(
        frames.coefficients, sample[:, :: 1 + sample.shape[1] // 25_000]
    )
    modes = modes[:, np.isfinite(modes[0])]
    axes.set(xlabel="φ₂", ylabel="Share of frames")
    if not modes.size:
        return
    basins = frames.simplex.coordinates(modes).argmax(axis=0) if frames.simplex else 0 * modes[0]
    colours = style.STATE_COLOURS[: len(analysis.states)] or [style.GREY]
    if len(modes) > 1:
        tints = np.array(colours)[basins]
        axes.scatter(modes[0], modes[1], s=1, c=tints, linewidths=0, rasterized=True)
        axes.set_ylabel("φ₃")
        return
    parts = [modes[0, basins == state] for state in range(len(colours))]
    weights = [np.full(len(part), 1 / modes.shape[1]) for part in parts]
    edges = np.linspace(modes.min() - 1e-6, modes.max() + 1e-6, 51).tolist()
    axes.hist(parts, edges, weights=weights, color=colours, stacked=True, histtype="stepfilled")
    for boundary in _boundary(analysis):
        axes.axvline(boundary, color="black", linewidth=0.5, linestyle="--")


def _draw_markov_test(axes: Axes, analysis: Record) -> None:
    test = analysis.markov_test
    axes.plot([0, *test["lag"]], [1, *test["predicted"]], color=style.GREY, label="predicted")
    margin = test["margin"].to_numpy(float).clip(max=1)
    axes.errorbar(test["lag"], test["observed"], margin, fmt="ko", markersize=2.5, label="observed")
    axes.set(xlabel=_in_unit("Lag", analysis), ylabel="Correlation of φ₂")
    axes.legend(handlelength=1)


def _draw_survival(axes: Axes, analysis: Record) -> None:
    for row in analysis.states[analysis.states["exits"] > 0].itertuples():
        stays = analysis.stays[analysis.stays["state"] == row.state]
        times, shares = survival_curve(stays["duration"].to_numpy(), ~stays["censored"].to_numpy())
        kept = np.unique(len(times) - np.geomspace(1, len(times), 400).round().astype(int))
        times, shares = np.append(0, times[kept]), np.append(1, shares[kept])
        colour = style.STATE_COLOURS[row.state]
        axes.step(times, shares, where="post", color=colour, label=f"state {row.state}")
        axes.plot(times, np.exp(-times / row.dwell_time), "--", color=colour, linewidth=0.6)
    floor = 0.5 / analysis.states["stays"].max()
    axes.set(xlabel=_in_unit("Stay", analysis), ylabel="Share lasting longer")
    axes.set_ylim(floor, 1.1)
    axes.set_yscale("log")
    _label_powers(axes.yaxis)
    axes.legend(handlelength=1)
