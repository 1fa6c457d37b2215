"""The result in a few lines of text."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from koopman_escape.analysis.result import Analysis


def printable(text: str) -> str:
    """Names from a file must not send control codes to a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def number(value: float, digits: int = 4) -> str:
    if not np.isfinite(value):
        return "∞" if value > 0 else "–"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:.7g}" if abs(rounded) < 1e7 else f"{rounded:.{digits}g}"


def interval(value: float, lo: float, hi: float) -> str:
    if np.isnan(value):
        return f"over {number(lo, 3)}" if lo > 0 else "unknown"
    return f"{number(value)} ({number(lo, 3)} to {number(hi, 3)})"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(items: list[str], most: int = 6) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def verdict(analysis: "Analysis") -> str:
    if analysis.states.empty:
        return "No metastable states"
    kind = "imposed" if analysis.options.states else "metastable"
    return (
        f"{len(analysis.states)} {kind} states, {counted(len(analysis.transitions), 'transition')}"
    )


def settings(analysis: "Analysis") -> dict[str, str]:
    """What was analysed and how, for the terminal and the report."""
    series, options = analysis._frames.series, analysis.options
    runs = f" in {len(series.trajectories)} trajectories" if len(series.trajectories) > 1 else ""
    lag = f"{analysis.lag:g} ({'as given' if options.lag else 'from a scan'})"
    if analysis.state_lag != analysis.lag:
        lag += f"; states from lag {analysis.state_lag:g}"
    return {
        "Variables": listed(series.names),
        "Data": f"{series.frames:,} frames{runs}, step {series.dt:g}",
        "Times": f"in {series.unit}" + (", running backward" if series.backward else ""),
        "Dictionary": analysis.dictionary,
        "Lag": lag,
    }


def centre(analysis: "Analysis", state: int) -> str:
    values = analysis.centres.iloc[state].items()
    return listed([f"{name} {v if isinstance(v, str) else number(v)}" for name, v in values], 3)


def summary(analysis: "Analysis") -> str:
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
    remarks = [f"Note: {note}" for note in analysis.notes[:8]]
    remarks += [f"Warning: {warning}" for warning in analysis.warnings]
    lines += [""] * bool(remarks)
    for remark in remarks:
        lines += textwrap.wrap(remark, 100, subsequent_indent="  ", break_on_hyphens=False)
    return "\n".join(map(printable, lines))
