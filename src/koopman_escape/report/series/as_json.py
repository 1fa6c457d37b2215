"""The result as strict JSON."""

import json
from importlib.metadata import version
from typing import Any

from koopman_escape.report.series.record import Record
from koopman_escape.report.text import strict_json

FORMAT = "koopman-escape analysis 1"


def as_json(analysis: Record) -> str:
    series = analysis._outline
    states = analysis.states.to_dict("records")
    for state, centre in zip(states, analysis.centres.to_numpy().tolist(), strict=True):
        state["centre"] = centre
    document = {
        "format": FORMAT,
        "version": version("koopman-escape"),
        "timescales": analysis.timescales.tolist(),
        "warnings": analysis.warnings,
        "warning_codes": [getattr(warning, "code", None) for warning in analysis.warnings],
        "warning_facts": list(map(_plain_facts, analysis.warnings)),
        "notes": analysis.notes,
        "sources": series.sources,
        "variables": series.variables,
        "fields": series.fields,
        "scalars": series.scalars,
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


def _plain_facts(warning: str) -> Any:
    """With NumPy's numbers as plain ones and the rest as text."""
    facts = getattr(warning, "facts", {})
    plain = json.dumps(facts, default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v))
    return json.loads(plain)
