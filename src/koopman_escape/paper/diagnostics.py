"""Tests of the assumptions behind the estimates."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from koopman_escape.escapes.statistics import exponentiality
from koopman_escape.study.results import Results


@cache
def diagnostics(results: Results) -> pd.DataFrame:
    rows = []
    for protocol in results.outline["protocols"]:
        for point, escapes in results.each(f"{protocol}/escapes"):
            lines = results.netcdf("reference/audit", **point).rms.sel(source=protocol)
            exact = results.netcdf("reference/reference", **point)
            row = {
                "protocol": protocol,
                **point,
                "exponential_p": exponentiality(escapes.duration.values, escapes.escaped.values),
                "censored": int((escapes.escaped == 0).sum()),
                "distance_to_boundary": float(lines.sel(line="basin_boundary")),
                "distance_to_committor": float(lines.sel(line="committor")),
                "exits_far_from_saddle": far_exits(escapes),
                "exits_at_false_zeros": false_zeros(escapes, exact).sum()
                / escapes.escaped.values.sum(),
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


def false_zeros(escapes: xr.Dataset, solution: xr.Dataset) -> np.ndarray:
    """Whether each member was stopped where it had under half the boundary's chance to go on."""
    x, y = (xr.DataArray(values) for values in escapes.point.values)
    second = solution.committor.sel(well=1).interp(x=x, y=y).values
    return (np.where(escapes.well == 0, second, 1 - second) < 0.25) & (escapes.escaped.values == 1)


def markov_misfit(spectra: xr.Dataset) -> float:
    """The worst miss of the Chapman–Kolmogorov test, in units of its 95 % margin."""
    return float((abs(spectra.observed - spectra.predicted) / spectra.margin).max())
