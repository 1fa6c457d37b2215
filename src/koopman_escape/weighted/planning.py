"""Plans weighted ensembles for all wells of a process, and runs their replicas.

A plan depends only on the process and the seed, and a replica only on the plan and its number. So
the replicas may run anywhere, in any grouping.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from koopman_escape import workers
from koopman_escape.doubts import Doubt
from koopman_escape.simulate.propagator import Propagator
from koopman_escape.simulate.wells import Wells
from koopman_escape.weighted.ensemble import LOOK, Aim
from koopman_escape.weighted.flux import Flux
from koopman_escape.weighted.learning import Learnt
from koopman_escape.weighted.network import relaxation_times
from koopman_escape.weighted.routes import Effort, Route, sized_route
from koopman_escape.weighted.scouting import Findings, Scout
from koopman_escape.weighted.step_bias import StepBias
from koopman_escape.weighted.unlisted import UnlistedWellError

# An exit with this share of a well's main one is measured well enough along with it.
_RESOLVED = 0.3
_BRIEF = 0.015  # of a whole search, which is enough for a barrier of about 60

Streams = Callable[[str, int], np.random.Generator]
"""The random numbers for a purpose, which is given by a name and a number."""


@dataclass(frozen=True, eq=False)
class Plan:
    propagator: Propagator
    wells: Wells
    routes: tuple[Route, ...]
    streams: Streams
    guides: dict[int, Learnt]
    """For each well that has a way out, the guide to all other wells and the target."""
    step_bias: float
    """A bound on the relative error of any rate that comes from the time step."""
    doubts: tuple[Doubt, ...]
    """From the search for ways out."""

    @property
    def pilot_rates(self) -> np.ndarray:
        """Rough ones, from row to column."""
        return _pilot_rates(self.routes, self.wells)

    def replica(self, route: Route, number: int) -> Flux:
        """One independent run."""
        rng = self.streams(f"flux from {route.source} to {route.targets}", number)
        return route.run(self.propagator, self.wells, rng)


def make_plan(scout: Scout, streams: Streams, effort: Effort) -> Plan:
    """Learn the guides, choose the runs' own step, and size the runs. May find an unlisted well."""
    wells, everywhere = scout.wells, set(range(scout.wells.destinations))

    def scouted(aims: Sequence[Aim], patience: float = 1.0) -> list[Findings]:
        search = replace(scout, patience=patience)
        found = workers.mapped(lambda aim: search(aim, streams(f"learning {aim}", 0)), aims)
        for each in found:
            if isinstance(each, UnlistedWellError):
                raise each
        return [each for each in found if isinstance(each, Findings)]

    def sized(findings: Findings) -> Route:
        assert findings.learnt
        binning, rng = findings.learnt.binning, streams(f"pilot {findings.aim}", 0)
        binning = replace(binning, look=binning.look * haste)
        return sized_route(fine, wells, findings.aim, binning, findings.passage, effort, rng)

    aims = [Aim(well, tuple(sorted(everywhere - {well}))) for well in range(len(wells))]
    found, rng = scouted(aims), streams("step", 0)
    guides = {each.aim.source: each.learnt for each in found if each.learnt}
    coarse = scout.propagator.with_step(min(each.dt for each in found))
    bias = StepBias(coarse, [*guides.values()], effort.dt, rng)
    fine = coarse.with_step(effort.dt or bias.step_for(effort.tolerance))
    # A brief visit to a shallow well must not pass unseen between two looks.
    briefest = np.exp(min((each.guide.depth for each in guides.values()), default=0))
    haste = float(np.clip(briefest * effort.tolerance / 10 / LOOK, 0.1, 1))
    routes = workers.mapped(sized, [each for each in found if each.learnt])
    doubts = [
        d for each in found for d in each.doubts(_pilot_rates(routes, wells)[each.aim.source].sum())
    ]
    tried, biases = set(aims), [bias(fine.dt)]
    while aims := [aim for aim in _missing_exits(routes, wells) if aim not in tried]:
        tried.update(aims)
        # Many wells of a group have no exit but through another, so the first search is brief.
        more = [each for each in scouted(aims, _BRIEF) if each.learnt]
        reached = {each.aim.targets for each in more}
        more += [
            e for e in scouted([aim for aim in aims if aim.targets not in reached]) if e.learnt
        ]
        routes += workers.mapped(sized, more)
        # These ways are steeper than those that set the step, and may have a larger bias.
        biases.append(StepBias(coarse, [e.learnt for e in more if e.learnt], fine.dt, rng)(fine.dt))
    return Plan(
        fine, wells, tuple(_that_matter(routes, wells)), streams, guides, max(biases), tuple(doubts)
    )


def _pilot_rates(routes: Sequence[Route], wells: Wells) -> np.ndarray:
    rates = np.zeros((wells.destinations,) * 2)
    for route in routes:
        rates[route.source, list(route.targets)] = route.pilot[list(route.targets)]
    return rates


def _missing_exits(routes: Sequence[Route], wells: Wells) -> list[Aim]:
    """A group of wells whose main exits all lead to each other needs runs that lead out of it.

    Those exits are rare beside the main ones, and yet they set the slowest timescales.
    """
    links = np.zeros((wells.destinations,) * 2, bool)
    for route in routes:
        flux = route.pilot[list(route.targets)]
        links[route.source, list(route.targets)] |= flux > _RESOLVED * flux.max()
    count, groups = connected_components(links, connection="strong")
    aims = []
    for inside in groups == np.arange(count)[:, None]:
        if count > 1 and inside[: len(wells)].any() and not links[inside][:, ~inside].any():
            outside = tuple(np.flatnonzero(~inside).tolist())
            aims += [Aim(well, outside) for well in np.flatnonzero(inside).tolist()]
    return aims


def _that_matter(routes: Sequence[Route], wells: Wells) -> list[Route]:
    """Without the routes out of groups that change no timescale by a thousandth."""
    kept, times = list(routes), relaxation_times(_pilot_rates(routes, wells))
    for route in routes:
        others = [each for each in kept if each is not route]
        if len(route.targets) < wells.destinations - 1 and np.allclose(
            relaxation_times(_pilot_rates(others, wells)), times, 1e-3, 0
        ):
            kept = others
    return kept
