"""Claims about escape times and their fits."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from koopman_escape.asymptotics import theory
from koopman_escape.models.model import Model
from koopman_escape.paper import budget, published, tables
from koopman_escape.paper.claims.grading import (
    UNGRADED,
    Claim,
    as_range,
    by_size,
    overlap,
    within,
)
from koopman_escape.paper.exact import exact_fits, exact_means
from koopman_escape.study.results import Results, select

_PROTOCOLS = ("paper", "converged")
# 2.5 standard errors of the paper's 100 escapes, for one estimate and for a ratio of two.
_ONE, _TWO = 0.25, 0.35


def _tau(results: Results, protocol: str, method: str) -> np.ndarray:
    times = results.times(protocol, method)
    return times.tau.where(~times.flagged).values


def _ratio(text: str, measured: list[np.ndarray], exact: np.ndarray, bound: float) -> Claim:
    ours, converged = measured
    return Claim(
        text,
        "≈ 1",
        as_range(ours),
        as_range(converged),
        as_range(exact),
        within("exact within 10 %", exact - 1, 0.1),
        within(f"within {100 * bound:.0f} %", ours[~np.isnan(ours)] - 1, bound),
    )


def escape_times(results: Results) -> Iterator[Claim]:
    def ratios(above: str, below: str) -> list[np.ndarray]:
        return [_tau(results, each, above) / _tau(results, each, below) for each in _PROTOCOLS]

    law, passage = _tau(results, "paper", "theory"), exact_means(results, "first_passage")
    text = "Mean exit times follow the Eyring–Kramers law (τ over the law)"
    yield _ratio(text, ratios("escapes", "theory"), passage / law, _ONE)

    text, exact = "1/|λ₂| is the mean exit time (their ratio)", _tau(results, "paper", "reference")
    yield _ratio(text, ratios("edmd", "escapes"), exact / passage, _TWO)

    ours, converged = ratios("ulam", "edmd")
    yield Claim(
        "Ulam's method and EDMD agree (ratio of 1/|λ₂|; the converged ones share their data)",
        "≈ 1",
        as_range(ours),
        as_range(converged),
        "",
        UNGRADED,
        within("within 25 %", ours[~np.isnan(ours)] - 1, 0.25),
    )

    mus = np.array(results.grid["mu"])

    def relative(times: np.ndarray) -> np.ndarray:
        rows, base = (times / law).reshape(len(mus), -1), np.abs(mus).argmin()
        return np.delete(rows / rows[base], base, axis=0)

    measured = [relative(_tau(results, each, "escapes")) for each in _PROTOCOLS]
    text = "τ(μ)/τ(0) = 1/√(1 + μ²) (left side over right)"
    yield _ratio(text, measured, relative(passage), _TWO)

    lifetimes = [theory.saddle_lifetime(Model(**at)) for at in results.outline["points"]["grid"]]
    exact = exact_means(results, "dwell_time") / (2 * passage + lifetimes)
    yield Claim(
        "A transition takes 2τ + τ*, as half the arrivals cross (exact time over that)",
        "≈ 1",
        "",
        "",
        as_range(exact),
        within("exact within 10 %", exact - 1, 0.1),
        UNGRADED,
    )


def fits(results: Results) -> Iterator[Claim]:
    table, exact_fit = tables.table2_fits(results), exact_fits(results)
    sources = "published", "paper_protocol", "converged"
    # A fit depends on its α, and an interval on its sample size.
    alike = results.grid["alpha"] == published.ALPHAS
    as_many = alike and (results.times("paper", "escapes").events == published.ESCAPES).all()
    halves = {name: (table[f"{name}_hi"] - table[f"{name}_lo"]) / 2 for name in sources}
    for k, row in table.dropna(subset="published").iterrows():
        symbol, form = ("ΔΦ", ".4f") if row.quantity == "barrier" else ("Z", ".3f")
        first, second, third = (f"{row[n]:{form}} ± {halves[n][k]:{form}}" for n in sources)
        exact = exact_fit[row.mu][row.quantity]
        miss = abs(exact - row.published) / halves["published"][k] if alike else np.nan
        ours, printed = ((row[f"{n}_lo"], row[f"{n}_hi"]) for n in ("paper_protocol", "published"))
        caveat = " (the paper notes that its fits worsen as μ grows)" if row.mu > 1 else ""
        yield Claim(
            f"Table II: {symbol} at μ = {row.mu:g}{caveat}",
            first,
            second,
            third,
            format(exact, form),
            by_size("exact within 2 published half-widths; in part within 3", miss, 2, 3),
            overlap(ours, printed) if as_many else UNGRADED,
        )
    printed, ours, converged = (halves[name][table.quantity == "barrier"] for name in sources)
    expected = barrier_half_width(np.array(published.ALPHAS), published.ESCAPES)
    yield Claim(
        "Table II's intervals are 95 % intervals (half-width of ΔΦ)",
        as_range(printed, ".4f"),
        as_range(ours, ".4f"),
        as_range(converged, ".4f"),
        f"{expected:.4f}",
        within("within 30 % of that of exponential times", printed / expected - 1, 0.3)
        if alike
        else UNGRADED,
        within("within 30 %", printed / ours - 1, 0.3) if as_many else UNGRADED,
    )

    fall, barriers = budget.falls(results), select(table, quantity="barrier")
    weak, strong = barriers.mu.abs().idxmin(), barriers.mu.abs().idxmax()

    def interval(value: float, source: str) -> tuple[float, float]:
        half = budget.fall_half_width(results, source)
        return value - half, value + half

    yield Claim(
        "ΔΦ falls with μ because exits avoid the saddle (size of the fall)",
        as_range(fall["published"], ".4f"),
        as_range(fall["ours"], ".4f"),
        as_range(barriers.converged[weak] - barriers.converged[strong], ".4f"),
        as_range(fall["finite noise"], ".4f"),
        by_size(
            "exact is over 2/3 of the published fall; in part if over 1/3",
            1 - fall["finite noise"] / fall["published"],
            1 / 3,
            2 / 3,
        ),
        overlap(interval(fall["ours"], "paper_protocol"), interval(fall["published"], "published"))
        if as_many and not np.isnan(fall["published"])
        else UNGRADED,
    )


def barrier_half_width(alphas: np.ndarray, escapes: int) -> float:
    """Half the 95 % interval of ΔΦ, fitted to the means of exponential times."""
    abscissae = 2 / alphas**2
    return float(ndtri(0.975) / np.sqrt(escapes) / np.linalg.norm(abscissae - abscissae.mean()))
