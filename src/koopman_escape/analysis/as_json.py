"""The result as strict JSON."""

import json
import math
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from koopman_escape.analysis.result import Analysis

FORMAT = "koopman-escape analysis 1"


def as_json(analysis: "Analysis") -> str:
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
        "options": analysis.options.model_dump(),
        "states": states,
    }
    for name in ("spectrum", "rates", "pathways", "convergence", "markov_test"):
        document[name] = getattr(analysis, name).to_dict("records")
    head = json.dumps(_finite(document), indent=1, allow_nan=False).removesuffix("\n}")
    # There may be a million transitions, too many to hold as dictionaries.
    transitions = analysis.transitions.to_json(orient="records", double_precision=15)
    return f'{head},\n "transitions": {transitions}\n}}\n'


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
