"""Plans weighted ensembles for all wells of a model, and runs their replicas.

A plan depends only on the model and the seed, and a replica only on the plan and its number. So
the replicas may run anywhere, in any grouping.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import stdtrit

from koopman_escape.escapes.flux import Flux, relaxation_times
from koopman_escape.simulate.annealing import DEEPEST, Learnt, learn_guide
from koopman_escape.simulate.scales import Scales
from koopman_escape.simulate.seeds import stream_seed
from koopman_escape.simulate.step_bias import step_bias
from koopman_escape.simulate.weighted import LOOK, Binning, Dynamics, Look, looks

TOLERANCE = 0.03
_WORK = 5e10  # about half a minute
# A pilot's length in relaxation times, at first and at most, and the blocks that it must hold.
_FIRST_PILOT, _LONGEST_PILOT, _PILOT_BLOCKS = 64, 1024, 32
_BLOCKS = 12  # of a replica after its burn-in; usually each is half as long as that
_MOST_WALKERS = 2**15
_SCATTER = 0.25  # between blocks, at most, even for a loose tolerance: half of what is flagged
# An exit with this share of a well's main one is measured well enough along with it.
_RESOLVED = 0.3
_BIAS_IN_TOLERANCE = 1 / 16


@dataclass(frozen=True)
class Effort:
    """What a plan aims for."""

    tolerance: float = TOLERANCE
    """The half-width of each dwell time's 95 % interval, relative to it."""
    replicas: int = 16
    dt: float | None = None
    """By default it is chosen so that its bias is small beside the tolerance."""
    float32: bool = True
    """Whether single precision may be used, where it is safe."""
    work: float | None = None
    """The most steps × (dimension + 2) for all replicas; beyond it the intervals get wider."""

    def most_steps(self, dimension: int) -> float:
        """The shortest runs that make sense may take more."""
        return (self.work or _WORK * max(TOLERANCE / self.tolerance, 1) ** 2) / (dimension + 2)


@dataclass(frozen=True, eq=False)
class Route:
    """An ensemble from `source`, guided to `targets`. Its lengths are counted in looks."""

    source: int
    targets: tuple[int, ...]
    binning: Binning
    burn_in: int
    block: int
    pilot: np.ndarray
    """The pilot's flux into each well."""

    def steps(self, dynamics: Dynamics) -> float:
        """About what one replica takes."""
        steps, cycles, _ = self.binning.schedule(dynamics)
        return float(
            self.binning.quotas.sum() * steps * cycles * (self.burn_in + _BLOCKS * self.block)
        )


@dataclass(frozen=True, eq=False)
class Plan:
    dynamics: Dynamics
    routes: tuple[Route, ...]
    seed: int
    guides: dict[int, Learnt]
    """For each well that has a way out, the guide to all the others."""
    step_bias: float
    """A bound on the relative error of any rate that comes from the time step."""

    def replica(self, number: int) -> list[Flux]:
        """One independent run of each route."""
        return [
            _run(self.dynamics, route, _rng(self.dynamics, self.seed, f"route {k}", number))
            for k, route in enumerate(self.routes)
        ]


def make_plan(dynamics: Dynamics, seed: int, effort: Effort) -> Plan:
    """Learn the guides at the step of `dynamics`, choose the runs' own step, and size the runs."""
    wells = len(dynamics.scales.centres)
    rng, everywhere = _rng(dynamics, seed, "plan"), set(range(wells))
    aims = [(well, tuple(sorted(everywhere - {well}))) for well in range(wells)]
    found = [learn_guide(dynamics, *aim, rng) for aim in aims]
    guides = {well: learnt for well, learnt in enumerate(found) if learnt}
    fine = _fine_enough(dynamics, guides, effort, rng)
    # A brief visit to a shallow well must not pass unseen between two looks.
    briefest = np.exp(min((each.binning.guide.depth for each in guides.values()), default=0))
    look = float(np.clip(briefest * effort.tolerance / 10, LOOK / 10, LOOK))

    def sized(aim: tuple[int, tuple[int, ...]], learnt: Learnt) -> Route:
        return _sized(fine, *aim, replace(learnt.binning, look=look), effort, rng)

    routes = [sized(aims[well], learnt) for well, learnt in guides.items()]
    used, tried = list(guides.values()), set(aims)
    while aims := [aim for aim in _missing_exits(routes, wells) if aim not in tried]:
        tried.update(aims)
        for aim in aims:
            if learnt := learn_guide(dynamics, *aim, rng):
                routes.append(sized(aim, learnt))
                used.append(learnt)
    return Plan(fine, tuple(_that_matter(routes, wells)), seed, guides, _bias(fine, used, rng))


def expected_seconds(scales: Scales, tolerance: float) -> float:
    """Roughly, on one core. Each walker must diffuse through every level many times over."""
    relaxation, seconds = scales.relaxation_time, 0.0
    for time in scales.escape_times:
        depth = float(np.clip(np.log(time / relaxation), 4, DEEPEST))
        spans = 14 * depth / (tolerance / 2) ** 2  # walkers × relaxation times
        dt = scales.step_within(np.sqrt(tolerance / 2 / depth), tolerance / 16, depth)
        step = 0.6e-9 * max(scales.model.dimension, 2)
        seconds += 1 + spans * (relaxation / dt * step + depth * 1e-8)
    return seconds


def _rng(dynamics: Dynamics, seed: int, stage: str, group: int = 0) -> np.random.Generator:
    parameters = dynamics.model.parameters
    return np.random.default_rng(stream_seed(seed, "weighted", stage, parameters, group))


def _bias(dynamics: Dynamics, guides: Sequence[Learnt], rng: np.random.Generator) -> float:
    """Parts of opposite sign may cancel, but each is known only to about a third."""
    parts = [step_bias(dynamics, learnt, rng) for learnt in guides]
    return max((abs(each.sum()) + np.abs(each).sum() / 3 for each in parts), default=0.0)


def _fine_enough(
    dynamics: Dynamics, guides: dict[int, Learnt], effort: Effort, rng: np.random.Generator
) -> Dynamics:
    if effort.dt:
        return dynamics.with_step(effort.dt)
    learnt = list(guides.values())
    dt = min([dynamics.dt, *(each.binning.interval for each in learnt)])
    bias = _bias(dynamics.with_step(dt), learnt, rng)
    allowed = _BIAS_IN_TOLERANCE * effort.tolerance
    return dynamics.with_step(float(f"{dt * np.sqrt(allowed / max(bias, allowed)):.2g}"))


def _arrivals(run: Iterator[Look], count: int, route: Route, overdue: float) -> np.ndarray:
    """For each look: the weight in each core, then Σ weight × (age, age², age past `overdue`)."""
    wells = len(route.pilot)
    is_target = np.isin(np.arange(wells), route.targets)
    sums = np.zeros((count, wells + 3))
    for row, look in zip(sums, islice(run, count), strict=True):
        arrived = np.flatnonzero((look.cores >= 0) & (look.cores != route.source))
        cores, weights, ages = look.cores[arrived], look.weights[arrived], look.ages[arrived]
        row[:wells] = np.bincount(cores, weights, wells)
        row[wells:] = [ages, ages * ages, np.maximum(ages - overdue, 0)] @ (
            weights * is_target[cores]
        )
    return sums


def _run(dynamics: Dynamics, route: Route, rng: np.random.Generator) -> Flux:
    run, depth = looks(dynamics, route.source, route.binning, rng), route.binning.guide.depth
    interval, targets = route.binning.schedule(dynamics)[2], list(route.targets)
    burn_in, block = route.burn_in * interval, route.block * interval
    early = _arrivals(run, route.burn_in, route, burn_in)[:, targets].sum()
    sums = _arrivals(run, _BLOCKS * route.block, route, burn_in)
    sums = sums.reshape(_BLOCKS, route.block, -1).sum(axis=1)
    arrived = sums[:, targets].sum()
    age, _, overdue = sums[:, -3:].sum(axis=0) / (arrived or 1)
    return Flux(
        route.source,
        route.targets,
        blocks=sums[None, :, :-3] / block,
        missing=np.array([arrived * burn_in / (_BLOCKS * block) - early]),
        transits=np.array([age]),
        unsettled=np.array([overdue / (_BLOCKS * block)]),
        depths=np.array([depth]),
        expected=np.array([-depth - np.log(dynamics.scales.relaxation_time)]),
    )


def _sized(
    dynamics: Dynamics,
    source: int,
    targets: tuple[int, ...],
    binning: Binning,
    effort: Effort,
    rng: np.random.Generator,
) -> Route:
    """A pilot gives the burn-in from the ages of its arrivals, and the rest from their scatter."""
    relaxation, interval = dynamics.scales.relaxation_time, binning.schedule(dynamics)[2]
    route = Route(source, targets, binning, 1, 0, np.zeros(len(dynamics.scales.centres)))
    share = effort.most_steps(dynamics.model.dimension) / len(dynamics.scales)
    affordable = share / effort.replicas / route.steps(dynamics)  # looks
    longest = min(_LONGEST_PILOT * relaxation / interval, affordable * 2)
    run, wanted = looks(dynamics, source, binning, rng), round(_FIRST_PILOT * relaxation / interval)
    sums = _arrivals(run, wanted, route, 0)
    while True:
        late = sums[len(sums) // 3 :].sum(axis=0)
        age, square = late[-3:-1] / (late[list(targets)].sum() or 1)
        burn_in = age + 4 * np.sqrt(max(square - age**2, 0)) + 2 * relaxation
        block = int(np.ceil(burn_in / 2 / interval))
        wanted = int(min(block * (_PILOT_BLOCKS + 2), longest))
        if wanted <= len(sums):
            break
        sums = np.vstack([sums, _arrivals(run, max(wanted - len(sums), block), route, 0)])
    block = min(block, len(sums) // 8)
    pilot = sums[len(sums) % block :, :-3].reshape(-1, block, len(route.pilot))[2:].mean(axis=1)
    flux = pilot[:, list(targets)].sum(axis=1)
    variance = (flux / flux.mean()).var(ddof=1) if flux.any() else 0.0
    # Work is counted in blocks of the pilot's ensemble, for each replica.
    error = effort.tolerance / stdtrit(effort.replicas - 1, 0.975)
    needed = variance * max(1 / error**2 / effort.replicas, _BLOCKS / _SCATTER**2)
    work = min(needed, affordable / block * 0.8)
    # More walkers are safer than more time, until the burn-in takes too much of the work.
    growth = max(min(work / _BLOCKS, _MOST_WALKERS / binning.quotas.sum()), 1)
    binning = replace(binning, quotas=binning.quotas * growth)
    length = int(np.ceil(block * max(work / growth / _BLOCKS, 0.5) - 1e-6))
    return Route(source, targets, binning, 2 * block, length, pilot.mean(axis=0) / interval)


def _pilot_rates(routes: Sequence[Route], wells: int) -> np.ndarray:
    rates = np.zeros((wells, wells))
    for route in routes:
        rates[route.source, list(route.targets)] = route.pilot[list(route.targets)]
    return rates


def _missing_exits(routes: Sequence[Route], wells: int) -> list[tuple[int, tuple[int, ...]]]:
    """A group of wells whose main exits all lead to each other needs runs that lead out of it.

    Those exits are rare beside the main ones, and yet they set the slowest timescales.
    """
    links = np.zeros((wells, wells), bool)
    for route in routes:
        flux = route.pilot[list(route.targets)]
        links[route.source, list(route.targets)] |= flux > _RESOLVED * flux.max()
    count, groups = connected_components(links, connection="strong")
    aims = []
    for inside in groups == np.arange(count)[:, None]:
        if count > 1 and not links[inside][:, ~inside].any():
            outside = tuple(np.flatnonzero(~inside).tolist())
            aims += [(well, outside) for well in np.flatnonzero(inside).tolist()]
    return aims


def _that_matter(routes: Sequence[Route], wells: int) -> list[Route]:
    """Without the routes out of groups that change no timescale by a thousandth."""
    kept, times = list(routes), relaxation_times(_pilot_rates(routes, wells))
    for route in routes:
        others = [each for each in kept if each is not route]
        if len(route.targets) < wells - 1 and np.allclose(
            relaxation_times(_pilot_rates(others, wells)), times, 1e-3, 0
        ):
            kept = others
    return kept
