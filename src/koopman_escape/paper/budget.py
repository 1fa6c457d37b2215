"""The gap between the asymptotic law and the paper's protocol, one cause at a time."""

import re
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from koopman_escape.escapes.fits import arrhenius
from koopman_escape.paper import published
from koopman_escape.paper.tables import table2_fits
from koopman_escape.study.results import Results, select

_STEPS = {
    "law": ("", "asymptotic law"),
    "exact": ("finite noise", "exact 1/|λ₂|"),
    "zero_line": ("finite noise", "time to the exact φ₂'s zero"),
    "basin_boundary": ("finite noise", "time to the basin boundary"),
    "time_step": ("time step", "Euler–Maruyama's step"),
    "looking": ("detection", "looks at discrete times"),
    "dictionary": ("dictionary and lag", "polynomials, infinite data"),
    "learnt": ("sampling", "φ₂ from finite data"),
    "measured": ("sampling", "the simulated estimate"),
}
CAUSES = list(dict.fromkeys(cause for cause, _ in _STEPS.values()))[1:]


@cache
def error_budget(results: Results) -> pd.DataFrame:
    """Each row adds one change to the row above. All but the last are free of sampling error."""
    alphas, rows = np.array(results.grid["alpha"]), []
    for mu in results.grid["mu"]:
        audits = [results.netcdf("reference/audit", mu=mu, alpha=alpha) for alpha in alphas]
        for method, name in (("escapes", "escape_time"), ("edmd", "edmd_time")):
            rungs = [*audits[0][audits[0][name].dims[0]].values, "measured"]
            measured = results.times("paper", method, mu=mu).tau
            times = np.column_stack([[audit[name].values for audit in audits], measured])
            errors = np.array([(audit[f"{name}_error"] / audit[name]).values for audit in audits])
            barriers, prefactors = arrhenius(alphas, times)
            ladder = {
                "mu": mu,
                "method": method,
                "cause": [_STEPS[rung][0] for rung in rungs],
                "step": [_STEPS[rung][1] for rung in rungs],
                "barrier": barriers,
                "barrier_change": np.diff(barriers, prepend=np.nan),
                "prefactor": prefactors,
                "tau_over_law_at_weakest_noise": times[0] / times[0, 0],
                "tau_over_law_at_strongest_noise": times[-1] / times[-1, 0],
                "solver_error": [*errors.max(axis=0), np.nan],
                "solver_warning": [_warnings(alphas, audits, method, rung) for rung in rungs],
            }
            rows.append(pd.DataFrame(ladder))
    return pd.concat(rows, ignore_index=True)


def by_cause(results: Results, mu: float, method: str = "escapes") -> pd.DataFrame:
    """The last step of each cause, after the law."""
    ladder = select(error_budget(results), mu=mu, method=method)
    return ladder.drop_duplicates("cause", keep="last").set_index("cause")


def falls(results: Results, mu: float | None = None) -> dict[str, float]:
    """How far ΔΦ falls from the weakest rotation to `mu`, by each cause and in print."""
    weak = min(results.grid["mu"], key=abs)
    strong = max(results.grid["mu"], key=abs) if mu is None else mu
    fall = by_cause(results, weak).barrier - by_cause(results, strong).barrier
    is_claimed = weak == 0 and strong in published.AVOIDING
    is_alike = results.grid["alpha"] == published.ALPHAS
    printed = published.published_fall(weak, strong) if is_claimed and is_alike else np.nan
    return fall.diff().iloc[1:].to_dict() | {"ours": fall.iloc[-1], "published": printed}


def fall_half_width(results: Results, source: str) -> float:
    """Of the whole fall, from the intervals in a column of table II."""
    barriers = select(table2_fits(results), quantity="barrier")
    ends = barriers.loc[[barriers.mu.abs().idxmin(), barriers.mu.abs().idxmax()]]
    return float(np.linalg.norm(ends[f"{source}_hi"] - ends[f"{source}_lo"])) / 2


def _warnings(alphas: np.ndarray, audits: list[xr.Dataset], method: str, rung: str) -> str | None:
    """The solver's sentences on one step. One that names no step goes with the first it affects."""

    def concerns(sentence: str) -> bool:
        if "EDMD times" in sentence:
            return (method, rung) == ("edmd", "dictionary")
        named = next(
            (n for n in _STEPS if re.search(rf"rung {n} |The {n} φ₂", sentence)), "looking"
        )
        return (method, rung) == ("escapes", named)

    found = [
        f"α = {alpha:g}: {sentence}"
        for alpha, audit in zip(alphas, audits, strict=True)
        for sentence in re.split(r"(?<=\.) (?=[A-Z])", audit.attrs.get("warning", ""))
        if sentence and concerns(sentence)
    ]
    return " ".join(found) or None
