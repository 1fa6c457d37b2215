"""Are the converged and weighted protocols as close to the exact solution as they should be?"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr, chdtri

from koopman_escape.escapes.fits import arrhenius
from koopman_escape.paper.published import ALPHAS
from koopman_escape.study.results import Results, select

METHODS = ("escapes", "edmd", "ulam")
# The bounds for 20 points of 1000 events. A smaller study's widen as its standard errors do.
_POINTS, _EVENTS = 20, 1000
_EACH, _MEAN, _BARRIER = 0.15, 0.04, 0.006
_INTERVALS, _CONTAINING = 60, 50
# Those of the weighted protocol, for 20 points at this tolerance.
_TOLERANCE = 0.025
_WEIGHTED_EACH, _WEIGHTED_RMS, _WEIGHTED_MEAN, _WEIGHTED_CONTAINING = 0.04, 0.015, 0.007, 17

Row = tuple[str, Any, Any, bool]


def check_table(results: Results) -> pd.DataFrame:
    """A row for each bound. A flagged estimate is neither near enough nor a containing interval."""
    rows = _converged(results) if (results.exit_times.protocol == "converged").any() else []
    if tolerance := results.outline.get("weighted"):
        rows += _weighted(results.times("weighted", "escapes"), tolerance)
    return pd.DataFrame(rows, columns=["quantity", "measured", "bound", "met"])


def _weighted(found: pd.DataFrame, tolerance: float) -> list[Row]:
    count, looser = len(found), max(tolerance / _TOLERANCE, 1)
    ratios, sound = (found.tau / found.exact).to_numpy(), not found.flagged.any()
    # The mean square of fewer errors scatters more.
    scatter = _widening(chdtri(count, 1e-3) / count, chdtri(_POINTS, 1e-3) / _POINTS)
    errors = {
        "largest |τ/exact − 1|": (np.abs(ratios - 1).max(), _WEIGHTED_EACH),
        "rms of τ/exact − 1": (np.sqrt(np.mean((ratios - 1) ** 2)), _WEIGHTED_RMS * scatter),
        "|geometric mean of τ/exact − 1|": (
            abs(np.exp(np.log(ratios).mean()) - 1),
            _WEIGHTED_MEAN * _widening(_POINTS, count),
        ),
    }
    rows: list[Row] = [
        (f"weighted: {name}", error, bound * looser, sound and error <= bound * looser)
        for name, (error, bound) in errors.items()
    ]
    needed = least_containing(count, _WEIGHTED_CONTAINING, _POINTS)
    return [*rows, _containing("weighted: ", found, needed)]


def _containing(prefix: str, times: pd.DataFrame, needed: int) -> Row:
    count = int((~times.flagged & times.exact.between(times.lo, times.hi)).sum())
    name = f"{prefix}intervals of {len(times)} that contain the exact τ"
    return name, count, needed, count >= needed


def _converged(results: Results) -> list[Row]:
    times = select(results.exit_times, protocol="converged")
    times = times[times.method.isin(METHODS)]
    rows: list[Row] = []
    if doubtful := int(select(times, method="edmd").exact.isna().sum()):
        rows.append(("points whose exact solution is flagged", doubtful, 0, False))
    for method, found in times.groupby("method", sort=False):
        ratios, events = (found.tau / found.exact).values, max(found.events.min(), 1)
        worst, bound = np.abs(ratios - 1).max(), _EACH * _widening(_EVENTS, events)
        sound = not found.flagged.any()
        rows.append((f"{method}: largest |τ/exact − 1|", worst, bound, sound and worst <= bound))
        mean = abs(np.exp(np.log(ratios).mean()) - 1)
        bound = _MEAN * _widening(_POINTS * _EVENTS, len(ratios) * events)
        rows.append((f"{method}: |geometric mean of τ/exact − 1|", mean, bound, mean <= bound))
    rows.append(_containing("", times, least_containing(len(times))))
    if results.outline["fits"] and list(results.grid) == ["mu", "alpha"]:
        for fit in select(results.table("fits"), protocol="converged").itertuples():
            found = results.times("converged", "escapes", mu=fit.mu)
            gap = abs(fit.barrier - arrhenius(found.alpha.values, found.exact.values)[0])
            own = _leverage(found.alpha.values) * max(found.events.min(), 1)
            bound = _BARRIER * _widening(_leverage(ALPHAS) * _EVENTS, own)
            rows.append((f"μ = {fit.mu:g}: |ΔΦ − exact fit|", gap, bound, gap <= bound))
    return rows


def conclusion(check: pd.DataFrame) -> str:
    """One sentence on whether the bounds of `check_table` are met."""
    if check.met.all():
        return f"The study meets all {len(check)} bounds against the exact solution."
    missed = check[~check.met]
    return (
        f"The study FALLS SHORT of {len(missed)} of {len(check)} bounds (a flagged "
        "estimate counts as a miss): "
        + "; ".join(
            f"{r.quantity} is {r.measured:.3g}, bound {r.bound:.3g}" for r in missed.itertuples()
        )
        + "."
    )


def least_containing(intervals: int, needed: int = _CONTAINING, of: int = _INTERVALS) -> int:
    """The count that true 95 % intervals miss as rarely as they miss `needed` of `of`."""
    chances = bdtr(np.arange(intervals), intervals, 0.95)
    as_rare = int(np.sum(chances <= bdtr(needed - 1, of, 0.95)))
    return min(as_rare, intervals * needed // of)


def _widening(full: float, own: float) -> float:
    return float(np.sqrt(max(full / own, 1)))


def _leverage(alphas: Any) -> float:
    return float(len(alphas) * np.var(np.power(alphas, -2.0)))
