"""The result in a few lines of text."""

import numpy as np

from koopman_escape.report.series.record import Record
from koopman_escape.report.text import counted, interval, listed, number, printable, remark_lines

_MAX_NOTES = 12


def verdict(analysis: Record) -> str:
    if analysis.states.empty:
        return "No metastable states"
    kind = "imposed" if analysis._settings["states"] else "metastable"
    return (
        f"{len(analysis.states)} {kind} states, {counted(len(analysis.transitions), 'transition')}"
    )


def settings(analysis: Record) -> dict[str, str]:
    """What was analysed and how, for the terminal and the report."""
    series = analysis._outline
    runs = f" in {len(series.sources)} trajectories" if len(series.sources) > 1 else ""
    fields = [f"{name} ({counted(cells, 'cell')})" for name, cells in series.fields.items()]
    lag = f"{analysis.lag:g} ({'as given' if analysis._settings['lag'] else 'from a scan'})"
    if analysis.state_lag != analysis.lag:
        lag += f"; states from lag {analysis.state_lag:g}"
    return {
        "Variables": listed(fields + series.scalars),
        "Data": f"{series.frames:,} frames{runs}, step {series.dt:g}",
        "Times": f"in {series.unit}"
        + (", running backward" if analysis._settings["backward"] else ""),
        "Dictionary": analysis.dictionary,
        "Lag": lag,
    }


def centre(analysis: Record, state: int) -> str:
    if fields := analysis._outline.fields:
        return f"its own pattern of {listed(list(fields), 3)}"
    values = analysis.centres.iloc[state].items()
    return listed([f"{name} {v if isinstance(v, str) else number(v)}" for name, v in values], 3)


def summary(analysis: Record) -> str:
    lines = [f"{name:<11}{text}" for name, text in settings(analysis).items()]
    lines += ["", "Timescales, with 95 % intervals"]
    for row in analysis.spectrum.head(max(3, len(analysis.states))).itertuples():
        period = f", period {number(row.period)}" if np.isfinite(row.period) else ""
        unconverged = "" if row.converged else ", not converged in lag"
        lines.append(f"  {interval(row.timescale, row.lo, row.hi)}{period}{unconverged}")
    gap = f"; timescale gap {number(analysis.gap, 2)}" if len(analysis.states) else ""
    lines += ["", verdict(analysis) + gap]
    for row in analysis.states.itertuples():
        lines += [
            f"  state {row.state} at {centre(analysis, row.state)}: "
            f"{row.occupancy:.1%} of the time, left {counted(row.exits, 'time')}",
            f"    dwell time {interval(row.dwell_time, row.dwell_time_lo, row.dwell_time_hi)}, "
            f"escape time {interval(row.escape_time, row.escape_time_lo, row.escape_time_hi)}",
        ]
    notes, more = analysis.notes[:_MAX_NOTES], len(analysis.notes) - _MAX_NOTES
    notes += [f"The report and the JSON hold {counted(more, 'further note')}."] * (more > 0)
    lines += remark_lines(notes, analysis.warnings)
    return "\n".join(map(printable, lines))
