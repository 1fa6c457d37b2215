"""Claims about the basin boundary, and where it is crossed."""

from collections.abc import Iterator

import numpy as np

from koopman_escape.paper import diagnostics
from koopman_escape.paper.claims.grading import UNGRADED, Claim, as_list, as_range, within
from koopman_escape.study.results import Results, select


def boundary(results: Results) -> Iterator[Claim]:
    table = diagnostics.diagnostics(results)
    audits = [audit for _, audit in results.each("reference/audit")]
    ours, converged = (select(table, protocol=protocol) for protocol in ("paper", "converged"))
    exact = [float(audit.rms.sel(source="exact", line="basin_boundary")) for audit in audits]
    yield Claim(
        "φ₂'s zero line is the basin boundary (rms distance from the boundary to it)",
        "≈ 0",
        as_range(ours.distance_to_boundary, ".3f"),
        as_range(converged.distance_to_boundary, ".3f"),
        as_range(exact, ".3f"),
        within("exact below 0.05", exact, 0.05),
        within("below 0.05", ours.distance_to_boundary, 0.05),
    )
    yield Claim(
        "Its sign marks the exits (share of them at a false zero, which that distance cannot see)",
        "≈ 0",
        as_range(ours.exits_at_false_zeros),
        as_range(converged.exits_at_false_zeros),
        "",
        UNGRADED,
        within("below 5 %", ours.exits_at_false_zeros, 0.05),
    )
    far = np.array([float(audit.avoiding_share) for audit in audits])
    shares = np.array([ours.exits_far_from_saddle, converged.exits_far_from_saddle, far])
    slow = ours.mu.abs().values <= 1
    near = "For μ ≤ 1 exits are near the saddle", "none far", "below"
    astray = "For larger μ some exits are far from it", "some far", "above"
    for chosen, (text, printed, side), misses in (
        (slow, near, shares / 0.05),
        (~slow, astray, 0.05 / shares.clip(1e-9)),
    ):
        first, second, third = (as_range(share[chosen]) for share in shares)
        yield Claim(
            f"{text} (share beyond 0.5)",
            printed,
            first,
            second,
            third,
            within(f"exact {side} 5 %", misses[2, chosen], 1),
            within(f"{side} 5 %", misses[0, chosen], 1),
        )


def other_noise(results: Results) -> Iterator[Claim]:
    ends = min(results.grid["alpha"]), max(results.grid["alpha"])

    def change(name: str, mu: float) -> float:
        """Where both have a value, weighted by the density at the stronger noise."""
        runs = [results.netcdf(name, mu=mu, alpha=alpha) for alpha in ends]
        if name == "reference/reference":
            runs = [run.assign(phi2=run.koopman.sel(mode=2).real) for run in runs]
        if not all("phi2" in run for run in runs):
            return np.nan
        weak, strong = (run.phi2 for run in runs)
        density = results.netcdf("reference/reference", mu=mu, alpha=ends[1]).density
        squares = (weak.interp_like(strong) - strong) ** 2
        return float(np.sqrt(squares.weighted(density.interp_like(strong).fillna(0)).mean()))

    ours, converged, exact = (
        [change(name, mu) for mu in results.grid["mu"]]
        for name in ("paper/edmd", "converged/ulam", "reference/reference")
    )
    yield Claim(
        f"φ₂ hardly depends on α (rms change from α = {ends[0]:g} to {ends[1]:g}; levels ±1)",
        "≈ 0",
        as_list(ours, ".3f"),
        as_list(converged, ".3f"),
        as_list(exact, ".3f"),
        within("exact below 0.1", exact, 0.1),
        within("below 0.1", ours, 0.1),
    )


def unequal_wells(results: Results) -> Iterator[Claim]:
    if not results.has("reference/tilted"):
        return
    runs = [run for _, run in results.each("reference/tilted", "spectra")]
    for level, text in (
        ("zero", "In unequal wells too, the eigenfunction's zero line is the boundary"),
        ("midway", "The same, if zero is midway between the plateaus, as the paper scales φ₂"),
    ):
        exact = [np.nan if r.attrs["warning"] else float(r.distance.sel(level=level)) for r in runs]
        verdict = within("exact below 0.05", exact, 0.05)
        label = f"{text} (rms distance, with 0.05 x added to Φ)"
        yield Claim(label, "≈ 0", "", "", as_list(exact, ".3f"), verdict, UNGRADED)
