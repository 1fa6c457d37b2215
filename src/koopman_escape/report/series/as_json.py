"""The result as strict JSON."""

from importlib.metadata import version

from koopman_escape.report.series.record import Record
from koopman_escape.report.text import strict_json

FORMAT = "koopman-escape analysis 1"


def as_json(analysis: Record) -> str:
    series = analysis._frames.series
    states = analysis.states.to_dict("records")
    for state, centre in zip(states, analysis.centres.to_numpy().tolist(), strict=True):
        state["centre"] = centre
    document = {
        "format": FORMAT,
        "version": version("koopman-escape"),
        "timescales": analysis.timescales.tolist(),
        "warnings": analysis.warnings,
        "notes": analysis.notes,
        "sources": [trajectory.table.source for trajectory in series.trajectories],
        "variables": series.names,
        "frames": series.frames,
        "dt": series.dt,
        "unit": series.unit,
        "lag": analysis.lag,
        "state_lag": analysis.state_lag,
        "dictionary": analysis.dictionary,
        "gap": analysis.gap,
        "options": analysis._settings,
        "states": states,
    }
    for name in ("spectrum", "rates", "pathways", "convergence", "markov_test", "transition_paths"):
        document[name] = getattr(analysis, name).to_dict("records")
    head = strict_json(document).removesuffix("\n}")
    # There may be a million transitions, too many to hold as dictionaries.
    transitions = analysis.transitions.to_json(orient="records", double_precision=15)
    return f'{head},\n "transitions": {transitions}\n}}\n'
