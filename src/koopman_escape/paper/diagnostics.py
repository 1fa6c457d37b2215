"""Tests of the assumptions behind the estimates."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from koopman_escape.asymptotics import theory
from koopman_escape.escapes.statistics import exponentiality
from koopman_escape.models.model import Model
from koopman_escape.study.measures import modes
from koopman_escape.study.results import Results, stored_estimate, with_interval


@cache
def diagnostics(results: Results) -> pd.DataFrame:
    rows = []
    for protocol in results.outline["protocols"]:
        for point, escapes in results.each(f"{protocol}/escapes"):
            lines = results.netcdf("reference/audit", **point).rms.sel(source=protocol)
            row = {
                "protocol": protocol,
                **point,
                "exponential_p": exponentiality(escapes.duration.values, escapes.escaped.values),
                "censored": int((escapes.escaped == 0).sum()),
                "distance_to_boundary": float(lines.sel(line="basin_boundary")),
                "distance_to_committor": float(lines.sel(line="committor")),
                "exits_far_from_saddle": far_exits(escapes),
            }
            for method in ("edmd", "ulam") if protocol == "converged" else ():
                row[f"markov_misfit_{method}"] = markov_misfit(
                    results.netcdf(f"converged/{method}", **point)
                )
            rows.append(row)
    return pd.DataFrame(rows)


def far_exits(escapes: xr.Dataset) -> float:
    """The share of the double well's exits that are over halfway from its saddle to a well."""
    return float(
        np.mean(np.linalg.norm(escapes.point.values[:, escapes.escaped == 1], axis=0) > 0.5)
    )


def markov_misfit(spectra: xr.Dataset) -> float:
    """The worst miss of the Chapman–Kolmogorov test, in units of its 95 % margin."""
    return float((abs(spectra.observed - spectra.predicted) / spectra.margin).max())


@cache
def saddle_mode(results: Results) -> pd.DataFrame:
    rows = []
    for point, data in results.each("paper/modes", "spectra"):
        model, exact = Model(**point), results.netcdf("reference/reference", **point)
        values = [exact.koopman.interp(x=x, y=y).values for x, y in modes.landmarks(model).T]
        index = modes.saddle_mode(exact.eigenvalue.values, np.transpose(values))
        time, lo, hi = stored_estimate(data, "saddle_time")
        with np.errstate(divide="ignore"):
            rate = with_interval("rate", (1 / time, 1 / hi, 1 / lo))
        rows.append(
            {
                **point,
                "mode": int(data.saddle_mode) or None,
                "exact_mode": index + 1 if index else None,
                **rate,
                "exact_rate": -exact.eigenvalue.values[index].real if index else np.nan,
                "inverse_lifetime": 1 / theory.saddle_lifetime(model),
                "unstable_rate": theory.unstable_rate(model),
            }
        )
    return pd.DataFrame(rows)
