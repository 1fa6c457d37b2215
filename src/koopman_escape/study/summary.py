"""One point's escape time by every method, and the reasons to doubt each."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from koopman_escape.asymptotics import theory
from koopman_escape.errors import InputError
from koopman_escape.escapes.statistics import mean_time
from koopman_escape.models.model import Model
from koopman_escape.operators.spectrum import Estimate
from koopman_escape.simulate.scales import Scales

_LEAST_RELAXATIONS = 5
_MOST_CENSORED = 0.05
_MOST_DISAGREEMENT = 0.15


def summarise(
    plan: dict[str, Any], files: Mapping[str, xr.Dataset]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """summary.csv and flags.csv from the files of the methods that apply.

    A flagged estimate keeps its value, and its interval becomes 0 to infinity.
    """
    model = Model(plan["model"], **plan["parameters"])
    shortest = _LEAST_RELAXATIONS * Scales(model).relaxation_time
    found = {name: _estimate(name, model, files.get(name)) for name in plan["methods"]}
    rows, flags = [], []
    for method, (estimate, events, reasons) in found.items():
        if method in ("escapes", "edmd", "ulam") and events < plan["min_events"]:
            reasons.append(f"{events} transitions are fewer than {plan['min_events']}")
        if not np.isfinite(estimate).all():
            reasons.append("the data give no bounded estimate")
        elif estimate.value < shortest and method != "reference":
            reasons.append("escapes are not much slower than relaxation within a well")
        # A global dictionary's zero line can be far off while its rate is right.
        if method == "escapes" and "ulam" not in found:
            spectral = found["edmd"][0].value
            lo, hi = estimate.lo / (1 + _MOST_DISAGREEMENT), estimate.hi * (1 + _MOST_DISAGREEMENT)
            if not lo < spectral < hi:
                reasons.append("it disagrees with 1/|λ₂|: the dictionary misplaces the boundary")
            estimate = Estimate(
                estimate.value, min(estimate.lo, spectral), max(estimate.hi, spectral)
            )
        label = {"protocol": plan["protocol"], **plan["point"], "method": method}
        tau, lo, hi = (estimate.value, 0.0, np.inf) if reasons else estimate
        rows.append(label | {"tau": tau, "lo": lo, "hi": hi, "events": events})
        flags += [label | {"reason": reason} for reason in reasons]
    return pd.DataFrame(rows), pd.DataFrame(flags, columns=[*label, "reason"])


def well_times(escapes: xr.Dataset) -> list[Estimate]:
    """The mean escape time of each of the two wells."""
    wells = (escapes[["duration", "escaped"]].isel(member=escapes.well == well) for well in (0, 1))
    return [mean_time(well.duration.values, well.escaped.values) for well in wells]


def _estimate(method: str, model: Model, data: Any) -> tuple[Estimate, int, list[str]]:
    if method == "theory":
        return _law(model)
    reasons = [data.attrs["warning"]] if data.attrs.get("warning") else []
    if method == "reference":
        tau, error = float(data.tau), float(data.tau_error)
        return Estimate(tau, tau - error, tau + error), 0, reasons
    if method != "escapes":
        slowest = (float(data[f"timescale{end}"][0]) for end in ("", "_lo", "_hi"))
        return Estimate(*slowest), int(data.events), reasons
    if (censored := 1 - float(data.escaped.mean())) > _MOST_CENSORED:
        reasons.append(f"{censored:.0%} of the members timed out: raise numerics.timeout")
    pooled = mean_time(data.duration.values, data.escaped.values)
    estimate = pooled if model.point_symmetric else _harmonic(well_times(data))
    return estimate, int(data.escaped.sum()), reasons


def _law(model: Model) -> tuple[Estimate, int, list[str]]:
    try:
        times = [theory.escape_time(model, well) for well in (0, 1)]
    except InputError as error:
        return Estimate(np.nan, 0.0, np.inf), 0, [str(error)]
    return _harmonic([Estimate(time, time, time) for time in times]), 0, theory.violations(model)


def _harmonic(wells: list[Estimate]) -> Estimate:
    """What compares with 1/|λ₂|: each well is left for good at half its rate of escape."""
    value, lo, hi = np.array(wells).T
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = 1 / np.mean(1 / value)
        below, above = (
            np.linalg.norm(np.log(end / value) * mean / (2 * value)) for end in (lo, hi)
        )
        return Estimate(float(mean), float(mean / np.exp(below)), float(mean * np.exp(above)))
