"""The paper's three tables with our values beside them, and what its text implies."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from koopman_escape.asymptotics import theory
from koopman_escape.escapes.fits import arrhenius
from koopman_escape.models.model import Model
from koopman_escape.paper import published
from koopman_escape.study.measures.modes import well_modes
from koopman_escape.study.results import Results, select, stored_estimate, with_interval


@cache
def table1_eigenvalues(results: Results) -> pd.DataFrame:
    rows = []
    for point, modes in results.each("paper/modes", "spectra"):
        exact, jacobian = (
            results.netcdf("reference/reference", **point).eigenvalue.values,
            modes.jacobian.values,
        )
        printed = (
            published.WELL_EIGENVALUES.get(point["mu"])
            if point["alpha"] == published.SPECTRA_ALPHA
            else None
        )
        for k in np.flatnonzero(jacobian.imag >= 0):
            number = int(modes.well_modes[k, 0])
            values = {
                "jacobian": jacobian[k],
                "published": printed[k] if printed else complex(np.nan, np.nan),
                "ours": modes.eigenvalue.values[number - 1],
                "exact": exact[well_modes(exact, jacobian)[k, 0]],
            }
            rows.append(
                {**point, "mode": number, **complex_columns(values), "pairs": int(modes.pairs)}
            )
    return pd.DataFrame(rows)


@cache
def table2_fits(results: Results) -> pd.DataFrame:
    rows = []
    for position, name in enumerate(("barrier", "prefactor")):
        for mu in results.grid["mu"]:
            row = {"quantity": name, "mu": mu} | with_interval(
                "published", published.published_fit(mu, name)
            )
            for fit in select(results.table("fits"), mu=mu).to_dict("records"):
                column = "paper_protocol" if fit["protocol"] == "paper" else "converged"
                row |= with_interval(column, (fit[name + end] for end in ("", "_lo", "_hi")))
            law = results.times("paper", "theory", mu=mu)
            for column, times in (("exact", law.exact), ("law", law.tau)):
                row[column] = float(arrhenius(law.alpha.values, times.values)[position])
            rows.append(row)
    return pd.DataFrame(rows)


def table3_flight_times(results: Results) -> pd.DataFrame:
    return pd.DataFrame(
        {
            **point,
            "published": published.flight_time(**point),
            "ours": float(edmd.lag[0]),
            "pairs": int(edmd.frames),
            "transitions": int(edmd.events),
        }
        for point, edmd in results.each("paper/edmd")
    )


def ulam_coverage(results: Results) -> pd.DataFrame:
    return pd.DataFrame(
        {
            **point,
            "snapshots": int(ulam.frames),
            "outside": int(ulam.outside),
            "connected_boxes": int(ulam.get("connected", 0)),
            "transitions": int(ulam.events),
        }
        for point, ulam in results.each("paper/ulam")
    )


def spectral_gaps(results: Results) -> pd.DataFrame:
    """|λ₂| of the long runs."""
    rows = []
    for point, modes in results.each("paper/modes", "spectra"):
        value, lo, hi = stored_estimate(modes, "timescale")
        with np.errstate(divide="ignore"):
            row = {**point} | with_interval("gap", (1 / value, 1 / hi, 1 / lo))
        rows.append(row | {"exact": 1 / float(results.netcdf("reference/reference", **point).tau)})
    return pd.DataFrame(rows)


@cache
def law_curves(results: Results) -> pd.DataFrame:
    """The Eyring–Kramers law over the grid's range of μ. Only `tau` depends on the spectra's α."""
    mus, alpha, rows = results.grid["mu"], results.outline["points"]["spectra"][0]["alpha"], []
    for mu in np.union1d(np.linspace(min(mus), max(mus), 41), mus):
        model = Model(mu=mu, alpha=alpha)
        rows.append((mu, theory.barrier(model), theory.prefactor(model), theory.escape_time(model)))
    table = pd.DataFrame(rows, columns=["mu", "barrier", "prefactor", "tau"])
    return table.assign(ratio=table.tau / select(table, mu=min(mus, key=abs)).tau[0])


def complex_columns(values: dict[str, Any]) -> dict[str, float]:
    return {
        f"{name}_{part}": float(getattr(value, part))
        for name, value in values.items()
        for part in ("real", "imag")
    }
