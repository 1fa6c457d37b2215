"""The engine on a process that has no equations: a chain of births and deaths, in NumPy."""

import numpy as np

from koopman_escape import ledger
from koopman_escape.simulate.propagator import Propagator
from koopman_escape.simulate.settling import settled_wells
from koopman_escape.simulate.wells import Wells
from koopman_escape.weighted.flux import Flux
from koopman_escape.weighted.planning import make_plan
from koopman_escape.weighted.rates import Layout, estimate_rates
from koopman_escape.weighted.routes import Effort
from koopman_escape.weighted.scouting import Scout

SIZE, THRESHOLD = 120, 92


class Urn(Propagator):
    """Ehrenfest's: a step moves one of `SIZE` balls, chosen at random, or with chance ½ none."""

    dt, periods = 1.0, (None,)

    def advance(self, states, parents, steps, rng):
        ledger.spend(self.dt, steps * len(parents))
        counts = states[:, parents].astype(float)
        for draws in rng.random((steps, len(parents))) * 2 * SIZE:
            counts += np.where(draws < counts, -1, draws < SIZE) * (counts < THRESHOLD)
        return counts

    def in_target(self, states):
        return states[0] >= THRESHOLD


def test_wells_guide_and_rate_need_nothing_but_steps(exact):
    climbs = [2.0]  # the mean time from each count to the next
    for count in range(1, THRESHOLD):
        climbs.append((2 * SIZE + count * climbs[-1]) / (SIZE - count))
    urn, start = Urn(), np.array([[50.0]])
    (well,) = settled_wells(urn, start, [None], True, np.random.default_rng(1))
    assert abs(np.median(well.points) - SIZE / 2) < 3
    assert 0.7 < well.relaxation_time / SIZE < 1.4

    def streams(purpose, number):
        return np.random.default_rng([number, *purpose.encode()])

    plan = make_plan(Scout(urn, Wells([well], urn.periods, True)), streams, Effort(0.1))
    flux = Flux.joined([plan.replica(plan.routes[0], number) for number in range(16)])
    found = estimate_rates([flux], Layout(1, has_target=True), plan.doubts)
    assert found.flags == () and exact.agrees(found.timescales[0], sum(climbs[SIZE // 2 :]))
