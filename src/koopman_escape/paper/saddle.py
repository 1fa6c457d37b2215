"""Which mode is the saddle's, and whether data resolve it."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from koopman_escape.asymptotics import theory
from koopman_escape.models.model import Model
from koopman_escape.reference.saddle_mode import is_near_saddle
from koopman_escape.study.measures import modes
from koopman_escape.study.results import Results, select, stored_estimate, with_interval

SADDLE_SHARE = 0.75
"""A mode is the saddle's if at least this much of it lies nearer to the saddle than to a well."""


@cache
def saddle_mode(results: Results) -> pd.DataFrame:
    """The mode that the paper ascribes to the saddle."""
    rows = []
    for point, data in results.each("paper/modes", "spectra"):
        model, exact = Model(**point), results.netcdf("reference/reference", **point)
        values = [exact.koopman.interp(x=x, y=y).values for x, y in modes.landmarks(model).T]
        index = modes.saddle_mode(exact.eigenvalue.values, np.transpose(values))
        time, lo, hi = stored_estimate(data, "saddle_time")
        with np.errstate(divide="ignore"):
            rate = with_interval("rate", (1 / time, 1 / hi, 1 / lo))
        number = int(data.saddle_mode)
        rows.append(
            {
                **point,
                "mode": number or None,
                "exact_mode": index + 1 if index else None,
                **rate,
                "exact_rate": -exact.eigenvalue.values[index].real if index else np.nan,
                "inverse_lifetime": 1 / theory.saddle_lifetime(model),
                "unstable_rate": theory.unstable_rate(model),
                "share": float(data.saddle_share[number - 1]) if number else np.nan,
                "exact_share": _exact_share(model, exact, index) if index else np.nan,
            }
        )
    return pd.DataFrame(rows)


def three_states(results: Results) -> pd.DataFrame:
    rows = []
    for point, data in results.each("paper/modes", "spectra"):
        model, exact = Model(**point), results.netcdf("reference/reference", **point)
        times = theory.escape_time(model), theory.saddle_lifetime(model)
        rates, masses = theory.three_state_modes(*times)
        chain = masses[:, 2] * np.linalg.inv(masses)[2]
        third = select(saddle_mode(results), **point).iloc[0]
        exact_shares = *(_exact_share(model, exact, k) for k in (0, 1)), third.exact_share
        numbers = 1, 2, int(data.saddle_mode)
        for k, kind in enumerate(("stationary", "exchange", "saddle")):
            found = data.isel(mode=numbers[k] - 1) if numbers[k] else None
            value, share = (
                (found.eigenvalue.item().real, float(found.saddle_share)) if found else [np.nan] * 2
            )
            rows.append(
                {
                    "mu": point["mu"],
                    "kind": kind,
                    "mode": numbers[k] or None,
                    "chain_eigenvalue": rates[k],
                    "data_eigenvalue": round(value, 10) + 0.0,
                    "chain_share": round(chain[k], 10) + 0.0,
                    "data_share": share,
                    "exact_share": exact_shares[k],
                    "agrees": bool(abs(share - chain[k]) <= 1 - SADDLE_SHARE),
                }
            )
    return pd.DataFrame(rows)


@cache
def saddle_branch(results: Results) -> pd.DataFrame:
    """At each noise that has one, the slowest real mode that is the saddle's."""
    columns = ["mu", "alpha", "eigenvalue", "eigenvalue_error", "saddle_share"]
    spectra = pd.concat(
        run.to_dataframe().reset_index().assign(mu=point["mu"])
        for point, run in results.each("reference/saddle", "spectra")
    )
    own = spectra[spectra.saddle_share >= SADDLE_SHARE].sort_values("eigenvalue", ascending=False)
    return own.drop_duplicates(["mu", "alpha"]).sort_values(["mu", "alpha"])[columns]


def saddle_spectrum(results: Results) -> pd.DataFrame:
    rows = []
    for point, data in results.each("paper/modes", "spectra"):
        row = {"mu": point["mu"], "unstable_rate": theory.unstable_rate(Model(**point))}
        if len(branch := select(saddle_branch(results), mu=point["mu"])):
            weakest, strongest = branch.iloc[0], branch.iloc[-1]
            escape = theory.escape_time(Model(mu=point["mu"], alpha=strongest.alpha))
            spread = weakest.eigenvalue_error * np.array([0, -1, 1])
            row |= {
                "weakest_alpha": weakest.alpha,
                **with_interval("rate_there", spread - weakest.eigenvalue),
                "strongest_alpha": strongest.alpha,
                "transitions_in_the_long_run": float(data.duration) / (2 * escape),
            }
        # Far beyond λ_u the data's modes are those of the dictionary.
        values = data.eigenvalue.values
        near = (np.abs(values.imag) < 1e-9) & (values.real > -1.25 * row["unstable_rate"])
        share = float(data.saddle_share.values[near].max())
        rows.append(row | {"largest_share_in_data": share, "in_data": share >= SADDLE_SHARE})
    return pd.DataFrame(rows)


def _exact_share(model: Model, solution: xr.Dataset, index: int) -> float:
    mode = solution.isel(mode=index).transpose("x", "y", ...)
    near = is_near_saddle(model, np.array(np.meshgrid(mode.x, mode.y, indexing="ij")))
    product = (mode.koopman * mode.fokker_planck).real.fillna(0)
    return float((product * near).integrate(["x", "y"]))
