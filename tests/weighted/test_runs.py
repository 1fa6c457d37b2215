"""Weighted ensembles against quadrature and exact values, and what they say when they fail."""

from dataclasses import replace

import numpy as np
import pytest

from koopman_escape import Model, escape_times
from koopman_escape.operators.spectrum import Estimate
from koopman_escape.simulate.model_wells import ModelWells
from koopman_escape.weighted.flux import Flux
from koopman_escape.weighted.regression import blank_network, fitted
from koopman_escape.weighted.routes import Effort
from koopman_escape.weighted.run import WeightedRun
from koopman_escape.weighted.step_bias import step_bias

ROTATING = 1.96846e9  # 1/|λ₂| at μ = 5 and α = 0.15, from a Galerkin solution of the generator
pytestmark = pytest.mark.xdist_group("weighted runs")


def planned(model, **effort):
    return WeightedRun(ModelWells(model), 1, Effort(**{"tolerance": 0.08, **effort}))


def times(model, **effort):
    run = planned(model, **effort)
    return run.rates(run.fluxes(range(16)))


@pytest.fixture(scope="module")
def rotating():
    run = planned(Model("double_well", mu=5, alpha=0.15), tolerance=0.06)
    return run, run.fluxes(range(16))


def test_the_rotating_double_well(rotating, exact):
    run, fluxes = rotating
    result = run.rates(fluxes)
    assert exact.agrees(result.timescales[0], ROTATING)
    assert result.flags == ()
    assert result.rates[0, 1] == pytest.approx(1 / result.dwell_times[0].value)
    memberships = run.memberships(np.array([[-1.0, 0, 1], [0, 0, 0]]))
    assert memberships[0] == pytest.approx([1, 0.5, 0], abs=0.15)
    assert run.memberships(run.sample()).sum(axis=0) == pytest.approx(1)


def test_shards_change_nothing(rotating):
    run, fluxes = rotating
    shards = [run.fluxes(numbers) for numbers in ([2], [0, 1])]
    for whole, late, early in zip(fluxes, *shards, strict=True):
        assert (Flux.joined([early, late]).blocks == whole.blocks[:3]).all()


def test_a_poor_guide_gives_a_wrong_rate_and_a_flag(rotating):
    """x alone, which is a perfect guide without rotation."""
    plan, rng = rotating[0].plan, np.random.default_rng(1)
    route, points = plan.routes[0], rng.uniform(-1.5, 1.5, (2, 2000))
    guide, x = route.binning.guide, points[0].clip(-1, 0)
    values = ((x**2 - 1) ** 2 - 1) * guide.depth
    network = fitted(blank_network(points, rng), points, values, guide.depth)
    poor = replace(route, binning=replace(route.binning, guide=replace(guide, network=network)))
    flux = Flux.joined([plan.replica(poor, k) for k in range(16)])
    assert np.median(flux.guided.mean(axis=1)) < 0.5 / (2 * ROTATING)
    assert flux.doubts()[0].code == "rare_lumps"


@pytest.mark.models
def test_the_bias_of_a_long_step_is_foreseen_and_flagged(rotating):
    run, rng = rotating[0], np.random.default_rng(1)
    result = times(run.wells.model, dt=0.04)
    seen = np.log(ROTATING / result.timescales[0].value)
    assert seen > 0.15
    coarse = run.plan.propagator.with_step(0.04)
    foreseen = [step_bias(coarse, learnt, rng).sum() for learnt in run.plan.guides.values()]
    assert np.mean(foreseen) == pytest.approx(seen, rel=0.5)
    assert [flag.facts["dt"] for flag in result.flags if flag.code == "long_step"] == [0.04]


def test_a_well_without_a_start_is_added_and_the_dwell_times_run_through_it(exact):
    model = three_wells(0.13, [-1, 1.3])
    result = escape_times(model, events=300, method="weighted")
    assert [well.centre[0] for well in result.wells] == pytest.approx([-1, 1.3, 0], abs=1e-6)
    assert result.warnings == [] and "Well 2 at (0) has no start" in result.notes[0]
    assert exact.agrees(result.wells[0].dwell_time, exact.passage_time(model, -1.5, -1, 1.3))
    assert exact.agrees(result.wells[1].dwell_time, exact.passage_time(model, 1.7, 1.3, -1))


def test_unequal_wells_with_noise_that_depends_on_the_state(exact):
    model = Model.from_functions(lambda x: x - x**3 + 0.1, lambda x, p: 0.13 + 0.03 * x, [-1, 1])
    run, (left, right) = planned(model), model.attractors[:, 0]
    result = run.rates(run.fluxes(range(16)))
    assert exact.agrees(result.dwell_times[0], exact.passage_time(model, -1.5, left, right))
    assert exact.agrees(result.dwell_times[1], exact.passage_time(model, 1.8, right, left))
    assert result.flags == ()
    x = np.linspace(-0.7, 0.2, 10)
    logs = np.log(np.interp(x, *exact.committor(model)))
    assert run.plan.guides[0].guide(x[None]) == pytest.approx(logs, rel=0.2, abs=0.2)


@pytest.mark.models
def test_an_angle_leaves_both_ways(exact):
    model = Model.from_functions(lambda x: -np.sin(2 * x), 0.3, [0, np.pi], periods=[2 * np.pi])
    assert exact.agrees(times(model).dwell_times[0], exact.passage_time(model, 0, 0, np.pi))


def three_wells(noise, starts):
    """Wells at −1, 0 and 1.3, with the last behind much the higher barrier."""
    return Model.from_functions(
        lambda x: -(x + 1) * (x + 0.5) * x * (x - 0.65) * (x - 1.3), noise, starts
    )


@pytest.mark.models
def test_a_rare_exit_beside_a_common_one_sets_the_slowest_timescale(exact):
    model, rates = three_wells(0.07, [-1, 0, 1.3]), np.zeros((3, 3))
    for i, j, wall in ((0, 1, -1.4), (1, 0, 0.5), (1, 2, -0.4), (2, 1, 1.6)):
        rates[i, j] = 1 / exact.passage_time(model, wall, *model.starts[[i, j], 0])
    assert rates[1, 2] < 1e-4 * rates[1, 0]
    result = times(model, tolerance=0.05)
    assert exact.agrees(Estimate(result.rates[1, 2], *result.rate_intervals[:, 1, 2]), rates[1, 2])
    decays = np.sort(-np.linalg.eigvals(rates - np.diag(rates.sum(axis=1))).real)[1:]
    assert all(map(exact.agrees, result.timescales, 1 / decays))
    assert result.flags == ()


@pytest.mark.models
def test_escape_times_turns_to_weights_where_one_well_is_too_deep(exact):
    model = Model.from_functions(lambda x: x - x**3 + 0.25, 0.2, [-1, 1])
    result, (left, right) = escape_times(model, events=400, dictionary="kernel"), model.attractors
    assert result.method == "weighted" and result.warnings == []
    assert exact.agrees(result.wells[0].dwell_time, exact.passage_time(model, -1.8, *left, *right))
    assert exact.agrees(result.wells[1].dwell_time, exact.passage_time(model, 2, *right, *left))
    boundary = np.interp(0.5, *exact.committor(model)[::-1])
    assert exact.agrees(result.wells[0].exit_time, exact.passage_time(model, -1.8, *left, boundary))
    assert "no use for `dictionary`" in result.summary()
