"""Claims about the basin boundary, and where it is crossed."""

from collections.abc import Iterator

import numpy as np

from koopman_escape.paper import diagnostics
from koopman_escape.paper.claims.grading import Claim, as_range, within
from koopman_escape.study.results import Results, select


def boundary(results: Results) -> Iterator[Claim]:
    table = diagnostics.diagnostics(results)
    audits = [audit for _, audit in results.each("reference/audit")]
    ours, converged = (select(table, protocol=protocol) for protocol in ("paper", "converged"))
    exact = [float(audit.rms.sel(source="exact", line="basin_boundary")) for audit in audits]
    yield Claim(
        "φ₂'s zero line is the basin boundary (rms distance, which cannot see false zeros)",
        "≈ 0",
        as_range(ours.distance_to_boundary, ".3f"),
        as_range(converged.distance_to_boundary, ".3f"),
        as_range(exact, ".3f"),
        within("exact below 0.05", exact, 0.05),
        within("below 0.05", ours.distance_to_boundary, 0.05),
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
