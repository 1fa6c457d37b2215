"""Times to a target by plain runs, each until it arrives. For escapes that are not rare."""

from collections.abc import Sequence

import numpy as np

from koopman_escape import workers
from koopman_escape.analysis.model.found import Found
from koopman_escape.analysis.model.weighted_times import as_observed
from koopman_escape.chunks import GROUPS
from koopman_escape.doubts import Cause
from koopman_escape.escapes.times import Time
from koopman_escape.simulate.propagator import Propagator
from koopman_escape.weighted.network import passage_time
from koopman_escape.weighted.run import WeightedRun

_LOOKS, _MOST_LOOKS = 200, 40_000  # in an expected time, and in all

NEVER_ARRIVED = Cause(
    "never_arrived", "{runs} runs from well {well} had not arrived when time ran out"
)


def expected_time(run: WeightedRun) -> float:
    """From the first well to the target, by the pilots; infinite if they found no way."""
    with np.errstate(all="ignore"):
        time = passage_time(run.plan.pilot_rates, 0, range(len(run.wells)))
    return float(np.nan_to_num(time, nan=np.inf, posinf=np.inf))


def counting_seconds(run: WeightedRun, events: int) -> float:
    """Nominal, on one core."""
    propagator = run.plan.propagator
    return events * expected_time(run) / propagator.dt * propagator.step_seconds


def counted_times(run: WeightedRun, events: int) -> Found:
    """The plan of the weighted ensembles lends its wells, its time step and its guides."""
    layout, dwells = run.layout, []
    rates = np.zeros((layout.destinations,) * 2)
    for well in range(layout.wells):
        others = [k for k in range(layout.destinations) if k != well]
        stay, shares = _counted(run, well, others, events)
        rates[well] = shares / stay.value
        if layout.added and well < layout.listed:
            stay, _ = _counted(run, well, [k for k in others if not layout.is_added(k)], events)
        dwells.append(stay)
    whole = dwells[0] if layout.listed == 1 else _counted(run, 0, [layout.wells], events)[0]
    times, dt = [(dwell, dwell) for dwell in dwells], _timing_propagator(run).dt
    return Found("direct", run.wells, [whole], times, rates, *as_observed(run), {"dt": dt})


def _timing_propagator(run: WeightedRun) -> Propagator:
    """An arrival is timed only to a step, which must therefore be brief beside the whole time."""
    propagator = run.plan.propagator
    dt = run.effort.dt or min(propagator.dt, float(f"{expected_time(run) / _LOOKS:.2g}"))
    return propagator.with_step(dt)


def _counted(
    run: WeightedRun, well: int, stops: Sequence[int], events: int
) -> tuple[Time, np.ndarray]:
    """The mean time from a well to any of `stops`, and the share of the runs that end in each."""
    propagator, wells = _timing_propagator(run), run.wells
    look = expected_time(run) / _LOOKS
    # The target holds a run that reaches it, but a visit to a core must be seen.
    steps = propagator.steps_in(min(look, wells.relaxation_time / 4) if len(stops) > 1 else look)
    most = int(_MOST_LOOKS * max(look / (steps * propagator.dt), 1))

    def group(number: int) -> np.ndarray:
        rng, count = run.stream(f"counting from {well} to {stops}", number), -(-events // GROUPS)
        states, running = wells.starts(np.full(count, well), np.arange(count)), np.arange(count)
        found = np.full((2, count), np.nan)
        for looks in range(most):
            states = propagator.bursts(states, steps * propagator.dt, rng)
            places = wells.locate(propagator, states)
            done = np.isin(places, stops)
            found[0, running[done]] = (looks + 0.5) * steps * propagator.dt
            found[1, running[done]] = places[done]
            if done.all():
                break
            states, running = states[:, ~done], running[~done]
        return found

    times, places = np.hstack(workers.mapped(group, range(GROUPS)))
    if lost := int(np.isnan(times).sum()):
        unknown = Time(np.nan, 0.0, np.inf).flagged(NEVER_ARRIVED(runs=lost, well=well))
        return unknown, np.full(wells.destinations, np.nan)
    mean = float(times.mean())
    factor = float(np.exp(1.96 * times.std(ddof=1) / np.sqrt(len(times)) / mean))
    shares = np.bincount(places.astype(int), minlength=wells.destinations) / len(places)
    doubts = *run.doubts, run.coarse_timing(propagator.dt, mean)
    return Time(mean, mean / factor, mean * factor, len(times)).flagged(*doubts), shares
