"""The tables of the products that go beyond the paper."""

from functools import cache
from itertools import permutations

import numpy as np
import pandas as pd

from koopman_escape.analysis.model.estimators.escapes import flagged_well_times
from koopman_escape.asymptotics import theory
from koopman_escape.models.model import Model
from koopman_escape.paper.tables import complex_columns
from koopman_escape.study.measures.network import direct_shares, exact_rates
from koopman_escape.study.results import Results, stored_estimate, with_interval

TOLERANCE = 0.15
LEAST_ACCURACY = 0.98
MATCH = 0.1
"""An eigenvalue this near to an exact one is taken to be it."""
BELIEVABLE = 1.0
"""The largest residual of a mode to believe where the wells relax at about this rate."""


def overview(results: Results) -> pd.DataFrame:
    times = results.exit_times.rename(columns={"lo": "tau_lo", "hi": "tau_hi"})
    return (
        times.assign(over_exact=times.tau / times.exact)
        .drop(columns="exact")
        .dropna(axis=1, how="all")
    )


@cache
def wells(results: Results) -> pd.DataFrame:
    rows = []
    for point, escapes in results.each("converged/escapes"):
        times = flagged_well_times(escapes, results.outline["min_events"])
        for well, (leaving, dwell) in enumerate(times):
            rows.append(
                {
                    **point,
                    "well": well,
                    "events": leaving.events,
                    **with_interval("exit_time", leaving.interval),
                    **with_interval("dwell_time", dwell.interval),
                    "flags": "; ".join(leaving.flags),
                }
            )
    return pd.DataFrame(rows)


@cache
def killed(results: Results) -> pd.DataFrame:
    rows = []
    for point, data in results.each("converged/killed"):
        for well in (0, 1):
            own, exact = (
                data.isel(well=well),
                results.netcdf("reference/stopped", **point).isel(well=well),
            )
            rows.append(
                {
                    **point,
                    "well": well,
                    "events": int(own.events),
                    **with_interval("killed_time", stored_estimate(own, "timescale")),
                    **with_interval("mean_time", stored_estimate(own, "mean_time")),
                    "exact_killed_time": float(exact.timescale),
                    "exact_mean_time": float(exact.first_passage),
                    "density_variation": float(exact.variation),
                }
            )
    table = pd.DataFrame(rows)
    met = _near(table.killed_time, table.exact_mean_time) & (
        table.events >= results.outline["min_events"]
    )
    return table.assign(met=met)


def zero_line(results: Results) -> pd.DataFrame:
    rows = []
    for point, exact in results.each("reference/stopped"):
        for level in exact.level.values:
            ratios = (exact.level_passage.sel(level=level) / exact.first_passage).values
            rows.append(
                {
                    **point,
                    "level": str(level),
                    "distance_to_boundary": float(exact.level_distance.sel(level=level)),
                    **{f"time_ratio_well_{well}": ratio for well, ratio in enumerate(ratios)},
                    "marks_boundary": bool(_near(ratios, 1).all()),
                    "warning": exact.attrs["warning"] or None,
                }
            )
    return pd.DataFrame(rows).dropna(axis=1, how="all")


@cache
def network(results: Results) -> pd.DataFrame:
    rows = []
    for point, data in results.each("converged/network"):
        attractors = results.netcdf("reference/paths", **point).attractors.values.T
        rates = exact_rates(results.netcdf("reference/reference", **point), attractors)
        shares = direct_shares(rates)
        for source, target in permutations(range(len(rates)), 2):
            own = data.isel(source=source, target=target)
            rows.append(
                {
                    **point,
                    "states": int(data.get("states_found", len(rates))),
                    "gap": float(data.gap),
                    "source": source,
                    "target": target,
                    **with_interval("rate", stored_estimate(own, "rate")),
                    "exact_rate": rates[source, target],
                    **with_interval("direct_share", stored_estimate(own, "direct")),
                    "exact_share": shares[source, target],
                }
            )
    table = pd.DataFrame(rows)
    direct = _near(table.direct_share, table.exact_share)
    indirect = _near(1 - table.direct_share, 1 - table.exact_share)
    return table.assign(met=_near(table.rate, table.exact_rate) & direct & indirect)


def holdout(results: Results) -> pd.DataFrame:
    rows = []
    for point, data in results.each("converged/holdout"):
        time = results.times("converged", "edmd", **point).iloc[0]
        rows.append(
            {
                **point,
                "functions": results.netcdf("converged/edmd", **point).sizes["function"],
                **with_interval("tau", (time.tau, time.lo, time.hi)),
                "exact_tau": time.exact,
                "samples": data.sizes["sample"],
                "accuracy": float(data.accuracy),
                "first_component_accuracy": float(data.first_component_accuracy),
                "met": bool(
                    _near(time.tau, time.exact)
                    and not time.flagged
                    and data.accuracy > LEAST_ACCURACY
                ),
            }
        )
    return pd.DataFrame(rows)


@cache
def residuals(results: Results) -> pd.DataFrame:
    """The modes that decay no faster than the exact solver's last, one of each conjugate pair."""
    rows = []
    for point, data in results.each("paper/residuals", "spectra"):
        exact, values = (
            results.netcdf("reference/reference", **point).eigenvalue.values,
            data.eigenvalue.values,
        )
        # A mode's residual grows with the speed at which the flow turns it.
        threshold = max(BELIEVABLE, np.abs(theory.well_eigenvalues(Model(**point))).max() / 4)
        for k in np.flatnonzero((values.real >= exact.real.min()) & (values.imag >= 0))[1:]:
            own = data.isel(mode=k)
            rows.append(
                {
                    "mu": point["mu"],
                    "mode": k + 1,
                    **complex_columns({"eigenvalue": values[k]}),
                    **with_interval("residual", stored_estimate(own, "residual")),
                    "with_variance": float(own.with_variance),
                    "threshold": threshold,
                    "distance_to_exact": np.abs(exact - values[k]).min(),
                }
            )
    table = pd.DataFrame(rows)
    return table.assign(
        believed=table.residual < table.threshold, in_reference=table.distance_to_exact < MATCH
    )


@cache
def prefactor(results: Results) -> pd.DataFrame:
    rows = []
    for point, exact in results.each("reference/reference"):
        first = results.netcdf("reference/paths", **point).isel(well=0)
        exponential = np.exp(2 * float(first.barrier) / point["alpha"] ** 2)
        measured = float(exact.first_passage[0]) / exponential
        rows.append(
            {
                **point,
                "exact_prefactor": measured,
                "solver_error": float(exact.first_passage_error[0]) / exponential,
                "full_prefactor": float(first.full_prefactor),
                "plain_prefactor": float(first.prefactor),
                "exact_over_full": measured / float(first.full_prefactor),
                "exact_over_plain": measured / float(first.prefactor),
                "warning": exact.attrs["warning"] or None,
            }
        )
    return pd.DataFrame(rows).dropna(axis=1, how="all")


def _near(value: np.ndarray, exact: np.ndarray | float) -> np.ndarray:
    return np.abs(value / exact - 1) <= TOLERANCE
