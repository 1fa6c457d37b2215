"""The weighted protocol at one point: its replicas' fluxes, and the times that they give."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from koopman_escape import ledger
from koopman_escape.analysis.model.estimators.base import plausible
from koopman_escape.analysis.model.estimators.exact import Exact, exact_time
from koopman_escape.analysis.model.estimators.law import Law, law_time
from koopman_escape.errors import InputError
from koopman_escape.escapes.times import Time
from koopman_escape.io.netcdf import RATE, TIME, described, estimate_variables
from koopman_escape.io.stored_doubts import doubt_attributes, stored_doubts
from koopman_escape.simulate.model_wells import ModelWells
from koopman_escape.study.estimating import Estimates, summary_tables
from koopman_escape.study.plans import Weighing, WeightedSummary
from koopman_escape.weighted.flux import Flux
from koopman_escape.weighted.rates import Layout, Rates, estimate_rates
from koopman_escape.weighted.routes import Effort
from koopman_escape.weighted.run import WeightedRun

LOG = logging.getLogger(__name__)
_VARIABLES = {
    "blocks": ("weight a unit of time into each well, in blocks after the burn-in", RATE),
    "missing": ("weight by which the burn-in fell short of the steady flux", "1"),
    "transits": ("mean time from the source's core to a target's", TIME),
    "unsettled": ("share of the flux that the start still costs after the burn-in", "1"),
    "depths": ("range of the guide's log committor", "1"),
    "expected": ("log of the rate that the guide implies", "1"),
}
_DIMENSIONS = "route", "replica", "block", "well"


def weigh(settings: Mapping[str, Any], shard: tuple[int, int] | None = None) -> xr.Dataset:
    """The fluxes of all replicas or of one shard. Each shard learns the same guides anew."""
    plan, (index, count) = Weighing.read(settings), shard or (0, 1)
    effort = Effort(**plan.model_dump(include={field.name for field in fields(Effort)}))
    with ledger.counting() as spent:
        run = WeightedRun(ModelWells(plan.load()), plan.seed, effort)
        fluxes = run.fluxes(np.array_split(np.arange(plan.replicas), count)[index].tolist())
    wells, dt = run.wells, run.plan.propagator.dt
    LOG.info("a simulated time of %.3g, in steps of %g", spent.simulated_time, dt)
    if not fluxes:
        raise InputError(f"For {wells.model!r}, {run.doubts[0]}.")
    variables = {}
    for name, meaning in _VARIABLES.items():
        values = np.array([getattr(flux, name) for flux in fluxes])
        variables[name] = described(_DIMENSIONS[: values.ndim], values, *meaning)
    aims = [np.isin(range(wells.destinations), flux.targets) for flux in fluxes]
    variables["source"] = described("route", [flux.source for flux in fluxes], "well of the start")
    variables["target"] = described(
        ("route", "well"), np.array(aims, "i1"), "1 if the guide leads there"
    )
    variables["centre"] = described(("centre_of", "variable"), wells.centres, "a state in the well")
    attributes = doubt_attributes(run.doubts_of_the_fluxes) | {
        "dt": dt,
        "added_wells": run.layout.added,
    }
    return xr.Dataset(variables, attrs=attributes | {"step_bias": run.plan.step_bias})


def merged_fluxes(shards: Iterable[xr.Dataset]) -> xr.Dataset:
    """The replicas of all shards, in their order."""
    parts = list(shards)
    if not all(part.target.equals(parts[0].target) for part in parts):
        raise InputError(
            "The shards chose different routes, as nodes that round differently may. Use nodes "
            "of one kind, or raise jobs.shard_minutes."
        )
    return xr.concat(parts, "replica", data_vars="minimal")


def weighted_estimates(settings: Mapping[str, Any], files: Mapping[str, xr.Dataset]) -> Estimates:
    """`files` holds the point's flux, and its reference if it has one."""
    plan, flux = WeightedSummary.read(settings), files["flux"]
    model, added = plan.load(), int(flux.attrs.get("added_wells", 0))
    layout = Layout(len(model.starts), added, bool(model.target))
    found = estimate_rates(_stored(flux), layout, stored_doubts(flux))
    times = {"escapes": found.timescales[0]}
    if Exact.name in plan.methods:
        times[Exact.name] = plausible(exact_time(files[Exact.name]), 0)
    if Law.name in plan.methods:
        times[Law.name] = plausible(law_time(model), ModelWells(model).relaxation_time)
    tables = summary_tables({"protocol": "weighted", **plan.point}, times)
    return Estimates({"flux": flux.assign(_estimates(found))}, *tables)


def _stored(dataset: xr.Dataset) -> Sequence[Flux]:
    return [
        Flux(
            int(route.source),
            tuple(np.flatnonzero(route.target).tolist()),
            **{name: route[name].values for name in _VARIABLES},
        )
        for route in (dataset.isel(route=k) for k in range(dataset.sizes["route"]))
    ]


def _estimates(found: Rates) -> dict[str, xr.Variable]:
    rates = np.stack([found.rates, *found.rate_intervals], axis=-1)
    variables = estimate_variables("rate", ("well", "to"), rates, "rate between cores", RATE)
    # The target, which is the last of `well`, is never left.
    lacking = (Time(np.nan, np.nan, np.nan),) * (len(rates) - len(found.dwell_times))
    slowest = "mean time to the target" if lacking else "1/|λ| of a mode that switches wells"
    for name, axis, times, meaning in (
        ("timescale", "slow_mode", found.timescales, slowest),
        (
            "dwell_time",
            "well",
            found.dwell_times + lacking,
            "mean time to the core of another well",
        ),
        ("exit_time", "well", found.exit_times + lacking, "mean time to the boundary"),
    ):
        variables |= estimate_variables(name, axis, [time.interval for time in times], meaning)
    return variables
