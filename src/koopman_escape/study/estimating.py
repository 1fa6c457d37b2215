"""One point's escape time by every method, and the reasons to doubt each."""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from koopman_escape.analysis.model.direct.ensemble import Ensemble
from koopman_escape.analysis.model.estimators import ESTIMATORS
from koopman_escape.analysis.model.estimators.base import Work
from koopman_escape.escapes.times import Time
from koopman_escape.simulate.scales import Scales
from koopman_escape.study.plans import Summary


class Estimates(NamedTuple):
    datasets: dict[str, xr.Dataset]
    """By method."""
    summary: pd.DataFrame
    flags: pd.DataFrame


def estimate_point(settings: Mapping[str, Any], files: Mapping[str, xr.Dataset]) -> Estimates:
    """`files` holds the training runs by their stage, and the methods' datasets that exist."""
    plan = Summary.read(settings)
    training, ensemble = (
        plan.plans.training,
        cache(lambda stage: Ensemble.from_dataset(files[stage])),
    )
    work = Work(
        Scales(training.load()),
        [estimator for estimator in ESTIMATORS if estimator.name in plan.methods],
        plan.plans,
        lambda run: ensemble(run.stage),
        {name: files[name] for name in plan.methods if name in files},
        plan.min_events,
    )
    tables = summary_tables({"protocol": training.protocol, **plan.point}, work.times())
    return Estimates(work.known, *tables)


def summary_tables(
    label: Mapping[str, Any], times: Mapping[str, Time]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """summary.csv and flags.csv. A flagged estimate keeps its value, and loses its interval."""
    rows, flags = [], []
    for method, time in times.items():
        tau, lo, hi = time.interval
        rows.append(
            {**label, "method": method, "tau": tau, "lo": lo, "hi": hi, "events": time.events}
        )
        flags += [{**label, "method": method, "reason": reason} for reason in time.flags]
    return pd.DataFrame(rows), pd.DataFrame(flags, columns=[*label, "method", "reason"])
