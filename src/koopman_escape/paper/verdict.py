"""Each quantitative claim of the paper beside our measurements, and a verdict by a stated rule."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from koopman_escape.paper import budget, diagnostics, published, tables
from koopman_escape.study.results import Results, select

HOLDS, IN_PART, FAILS, UNTESTED = "holds", "holds in part", "does not hold", "not tested"
_PROTOCOLS = ("paper", "converged")


class Claim(NamedTuple):
    claim: str
    published: str
    paper_protocol: str
    converged: str
    exact: str
    criterion: str
    verdict: str


@cache
def verdict(results: Results) -> pd.DataFrame:
    parts = _escape_times, _fits, _boundary, _spectrum, _saddle
    return pd.DataFrame([claim for part in parts for claim in part(results)])


def grade(misses: Any, bound: float) -> str:
    """Holds if all are within the bound, and in part if at least half are."""
    misses = np.abs(np.ravel(misses))
    if np.isnan(misses).all():
        return UNTESTED
    met = np.mean(misses <= bound)
    return HOLDS if met == 1 else IN_PART if met >= 0.5 else FAILS


def _by_size(miss: float, whole: float, part: float) -> str:
    if np.isnan(miss):
        return UNTESTED
    return HOLDS if miss <= whole else IN_PART if miss <= part else FAILS


def _range(values: Any, form: str = ".2f") -> str:
    values = np.ravel(values)
    if np.isnan(values).all():
        return ""
    return " to ".join(dict.fromkeys(format(end(values), form) for end in (np.nanmin, np.nanmax)))


def _list(values: Any, form: str = ".3g") -> str:
    return ", ".join("none" if pd.isna(value) else format(value, form) for value in values)


def _escape_times(results: Results) -> Iterator[Claim]:
    def tau(protocol: str, method: str) -> np.ndarray:
        times = results.times(protocol, method)
        return times.tau.where(~times.flagged).values

    def ratios(above: str, below: str) -> list[str]:
        return [_range(tau(protocol, above) / tau(protocol, below)) for protocol in _PROTOCOLS]

    law = tau("paper", "theory")
    passage = np.array(
        [float(each.first_passage.mean()) for _, each in results.each("reference/reference")]
    )
    passage[np.isnan(tau("paper", "reference"))] = np.nan
    ours, converged = ratios("escapes", "theory")
    text = "Mean exit times follow the Eyring–Kramers law (τ over the law)"
    yield Claim(
        text,
        "≈ 1",
        ours,
        converged,
        _range(passage / law),
        "exact within 10 %",
        grade(passage / law - 1, 0.1),
    )

    ours, converged = ratios("edmd", "escapes")
    exact = tau("paper", "reference") / passage
    text = "1/|λ₂| is the mean exit time (their ratio)"
    yield Claim(
        text, "≈ 1", ours, converged, _range(exact), "exact within 10 %", grade(exact - 1, 0.1)
    )

    ours, converged = ratios("ulam", "edmd")
    misses = tau("paper", "ulam") / tau("paper", "edmd") - 1
    text, rule = "Ulam's method and EDMD agree (ratio of 1/|λ₂|)", "paper protocol within 25 %"
    yield Claim(text, "≈ 1", ours, converged, "", rule, grade(misses[~np.isnan(misses)], 0.25))

    mus = np.array(results.grid["mu"])

    def relative(times: np.ndarray) -> np.ndarray:
        rows, base = (times / law).reshape(len(mus), -1), np.abs(mus).argmin()
        return np.delete(rows / rows[base], base, axis=0)

    ours, converged = (_range(relative(tau(protocol, "escapes"))) for protocol in _PROTOCOLS)
    text, exact = "τ(μ)/τ(0) = 1/√(1 + μ²) (left side over right)", relative(passage)
    yield Claim(
        text, "≈ 1", ours, converged, _range(exact), "exact within 10 %", grade(exact - 1, 0.1)
    )


def _fits(results: Results) -> Iterator[Claim]:
    table = tables.table2_fits(results)
    sources = "published", "paper_protocol", "converged"
    # A fit depends on its α, and an interval on its sample size.
    alike = results.grid["alpha"] == published.ALPHAS
    as_many = alike and (results.times("paper", "escapes").events == published.ESCAPES).all()
    halves = {name: (table[f"{name}_hi"] - table[f"{name}_lo"]) / 2 for name in sources}
    for k, row in table.dropna(subset="published").iterrows():
        symbol, form = ("ΔΦ", ".4f") if row.quantity == "barrier" else ("Z", ".3f")
        first, second, third = (f"{row[n]:{form}} ± {halves[n][k]:{form}}" for n in sources)
        miss = abs(row.exact - row.published) / halves["published"][k] if alike else np.nan
        caveat = " (the paper notes that its fits worsen as μ grows)" if row.mu > 1 else ""
        yield Claim(
            f"Table II: {symbol} at μ = {row.mu:g}{caveat}",
            first,
            second,
            third,
            format(row.exact, form),
            "the published interval holds the exact fit; in part if twice it does",
            _by_size(miss, 1, 2),
        )
    printed, ours, converged = (halves[name][table.quantity == "barrier"] for name in sources)
    yield Claim(
        "Table II's intervals are 95 % intervals (half-width of ΔΦ)",
        _range(printed, ".4f"),
        _range(ours, ".4f"),
        _range(converged, ".4f"),
        "",
        "published within 30 % of the paper protocol's",
        grade(printed / ours - 1, 0.3) if as_many else UNTESTED,
    )
    fall, barriers = budget.falls(results), select(table, quantity="barrier")
    weak, strong = barriers.mu.abs().idxmin(), barriers.mu.abs().idxmax()
    yield Claim(
        "ΔΦ falls with μ because exits avoid the saddle (size of the fall)",
        _range(fall["published"], ".4f"),
        _range(fall["ours"], ".4f"),
        _range(barriers.converged[weak] - barriers.converged[strong], ".4f"),
        _range(fall["finite noise"], ".4f"),
        "exact is over 2/3 of the published fall; in part if over 1/3",
        _by_size(1 - fall["finite noise"] / fall["published"], 1 / 3, 2 / 3),
    )


def _boundary(results: Results) -> Iterator[Claim]:
    table, audits = (
        diagnostics.diagnostics(results),
        [a for _, a in results.each("reference/audit")],
    )
    ours, converged = (select(table, protocol=protocol) for protocol in _PROTOCOLS)
    exact = [float(audit.rms.sel(source="exact", line="basin_boundary")) for audit in audits]
    yield Claim(
        "φ₂'s zero line is the basin boundary (rms distance)",
        "≈ 0",
        _range(ours.distance_to_boundary, ".3f"),
        _range(converged.distance_to_boundary, ".3f"),
        _range(exact, ".3f"),
        "exact below 0.05",
        grade(exact, 0.05),
    )
    far, slow = (
        np.array([float(audit.avoiding_share) for audit in audits]),
        ours.mu.abs().values <= 1,
    )
    for chosen, text, printed, rule, misses in (
        (slow, "For μ ≤ 1 exits are near the saddle", "none far", "exact below 5 %", far / 0.05),
        (
            ~slow,
            "For larger μ some exits are far from it",
            "some far",
            "exact above 5 %",
            0.05 / far.clip(1e-9),
        ),
    ):
        shares = ours.exits_far_from_saddle.values, converged.exits_far_from_saddle.values, far
        first, second, third = (_range(share[chosen]) for share in shares)
        yield Claim(
            f"{text} (share beyond 0.5)",
            printed,
            first,
            second,
            third,
            rule,
            grade(misses[chosen], 1),
        )


def _spectrum(results: Results) -> Iterator[Claim]:
    gaps = tables.spectral_gaps(results).sort_values("mu", key=abs).drop_duplicates("mu")
    times = results.times("converged", "edmd", alpha=gaps.alpha.iloc[0]).sort_values("mu", key=abs)
    shrinking = np.diff(gaps.exact)[np.diff(gaps.mu.abs()) > 0] <= 0
    text, rule = "The spectral gap grows with μ", "exact grows at each step"
    yield Claim(
        text,
        "grows",
        _list(gaps.gap),
        _list(1 / times.tau),
        _list(gaps.exact),
        rule,
        grade(shrinking * 1.0, 0),
    )

    table = tables.table1_eigenvalues(results)
    jacobian, printed, ours, exact = (
        (table[f"{name}_real"] + 1j * table[f"{name}_imag"]).values
        for name in ("jacobian", "published", "ours", "exact")
    )
    for k in np.flatnonzero(~np.isnan(printed)):
        first, second, third = (
            f"{z[k].real:.3f}" + (f" ± {z[k].imag:.3f}i" if jacobian[k].imag else "")
            for z in (printed, ours, exact)
        )
        text = f"Table I: a mode within a well at μ = {table.mu[k]:g}"
        yield Claim(
            text,
            first,
            second,
            "",
            third,
            "published within 0.1 of exact",
            grade(printed[k] - exact[k], 0.1),
        )
    misses = [np.abs(values / jacobian - 1) for values in (printed, ours, exact)]
    first, second, third = map(_range, misses)
    text = "Those modes are the Jacobian's eigenvalues (relative distance)"
    yield Claim(text, first, second, "", third, "exact within 15 %", grade(misses[2], 0.15))

    runs = [modes for _, modes in results.each("paper/modes", "spectra")]
    shifts = [
        np.nanmin(
            np.abs(run.varied_eigenvalue.values - run.eigenvalue.values[number - 1]), axis=1
        ).max()
        for run in runs
        if "varied" in run
        for number in run.well_modes.values[0]
    ]
    text = "They withstand changes of degree, lag and sample size (largest shift)"
    yield Claim(
        text, "≈ 0", _range(shifts, ".3f"), "", "", "paper protocol below 0.1", grade(shifts, 0.1)
    )
    distances = [float(run.gibbs_distance) for run in runs]
    text = "The stationary density is exp(−2Φ/α²) at every μ (total variation)"
    yield Claim(
        text,
        "0",
        _list(distances, ".3f"),
        "",
        "",
        "paper protocol below 0.1",
        grade(distances, 0.1),
    )


def _saddle(results: Results) -> Iterator[Claim]:
    table = diagnostics.saddle_mode(results)
    printed = table.mu.map(published.SADDLE_MODES).where(table.alpha == published.SPECTRA_ALPHA)
    numbers = [_list(column, "g") for column in (printed, table["mode"], table.exact_mode)]
    misses = (table.exact_mode.astype(float).fillna(0) - printed).dropna()
    text = "One real mode carries mass from the saddle to the wells (its number)"
    yield Claim(
        text, numbers[0], numbers[1], "", numbers[2], "exact has the same number", grade(misses, 0)
    )
    yield Claim(
        "Its rate approximates the inverse lifetime of the saddle, 1/τ*",
        f"{_list(table.inverse_lifetime)} (from its formula)",
        _list(table.rate),
        "",
        _list(table.exact_rate),
        "exact within 25 %",
        grade(table.exact_rate / table.inverse_lifetime - 1, 0.25),
    )
