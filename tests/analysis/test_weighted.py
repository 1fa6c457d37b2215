"""Weighted ensembles against quadrature and exact values, and what they say when they fail."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from koopman_escape import escape_times
from koopman_escape._vector import LevelTable
from koopman_escape.analysis.weighted import WeightedRun, weighted_times
from koopman_escape.analysis.weighted_plan import Effort
from koopman_escape.weighted.flux import Flux
from koopman_escape.models.model import Model
from koopman_escape.operators.guide import Guide
from koopman_escape.operators.spectrum import Estimate
from koopman_escape.simulate.scales import Scales
from koopman_escape.simulate.step_bias import step_bias

ROTATING = 1.96846e9  # 1/|λ₂| at μ = 5 and α = 0.15, from a Galerkin solution of the generator


def times(model, **options):
    return weighted_times(Scales(model), 1, **{"tolerance": 0.08, **options})


def agrees(estimate, truth):
    """Within twice the 95 % interval, which is four standard errors, and that is narrow."""
    width = np.log(estimate.hi / estimate.lo)
    return abs(np.log(estimate.value / truth)) < width < 0.35


def passage_time(model, wall, start, end):
    """The mean first-passage time in one variable, by quadrature from a reflecting wall."""
    x = np.linspace(wall, end, 20001)
    variance = model.noise_at(x[None])[0, 0] ** 2
    exponent = cumulative_trapezoid(2 * model.drift(x[None])[0] / variance, x, initial=0)
    density = np.exp(exponent - exponent.max())
    outer = cumulative_trapezoid(2 * density / variance, x, initial=0) / density
    beyond = (x - start) * (end - start) > 0
    return np.trapezoid(outer[beyond], x[beyond])


def committor(model):
    """Points between the two attractors in one variable, and the chance to reach the second."""
    x = np.linspace(*model.attractors[:, 0], 4001)
    slope = -2 * model.drift(x[None])[0] / model.noise_at(x[None])[0, 0] ** 2
    rising = cumulative_trapezoid(np.exp(cumulative_trapezoid(slope, x, initial=0)), x)
    return x[1:], rising / rising[-1]


@pytest.fixture(scope="module")
def rotating():
    model = Model("double_well", mu=5, alpha=0.15)
    run = WeightedRun(Scales(model), 1, Effort(tolerance=0.06))
    return run, run.fluxes(range(16))


def test_the_rotating_double_well(rotating):
    run, fluxes = rotating
    result = run.result(fluxes)
    assert agrees(result.timescales[0], ROTATING)
    assert result.flags == ()
    assert result.rates[0, 1] == pytest.approx(1 / result.dwell_times[0].value)
    memberships = result.memberships(np.array([[-1, 0, 1], [0, 0, 0]]))
    assert memberships[0] == pytest.approx([1, 0.5, 0], abs=0.15)
    assert result.memberships(result.sample).sum(axis=0) == pytest.approx(1)


def test_shards_change_nothing(rotating):
    run, fluxes = rotating
    shards = [run.fluxes(numbers) for numbers in ([2], [0, 1])]
    for whole, late, early in zip(fluxes, *shards, strict=True):
        assert (Flux.joined([early, late]).blocks == whole.blocks[:3]).all()


def test_a_poor_guide_gives_a_wrong_rate_and_a_flag(rotating):
    """x alone, which is a perfect guide without rotation."""
    plan, x = rotating[0].plan, np.linspace(-1, 0, 51)
    route = plan.routes[0]
    values = np.outer((x**2 - 1) ** 2 - 1, [1, 1]) * route.binning.guide.depth
    table = LevelTable(np.zeros(2), np.zeros(2), np.array([[50.0, 0, 50], [0, 0, 0]]), values)
    poor = replace(route, binning=replace(route.binning, guide=Guide(table)))
    flux = Flux.joined([replace(plan, routes=(poor,)).replica(k)[0] for k in range(16)])
    assert np.median(flux.guided.mean(axis=1)) < 0.5 / (2 * ROTATING)
    assert "the guide is poor" in flux.doubts()[0]


def test_the_bias_of_a_long_step_is_foreseen_and_flagged(rotating):
    run, rng = rotating[0], np.random.default_rng(1)
    coarse = run.plan.dynamics.with_step(0.04)
    result = times(coarse.model, dt=coarse.dt)
    seen = np.log(ROTATING / result.timescales[0].value)
    assert seen > 0.15
    assert step_bias(coarse, run.plan.guides[0], rng).sum() == pytest.approx(seen, rel=0.5)
    assert any("time step of 0.04" in flag for flag in result.flags)


def test_unequal_wells_with_noise_that_depends_on_the_state():
    model = Model.from_functions(lambda x: x - x**3 + 0.1, lambda x, p: 0.13 + 0.03 * x, [-1, 1])
    result, (left, right) = times(model), model.attractors[:, 0]
    assert agrees(result.dwell_times[0], passage_time(model, -1.5, left, right))
    assert agrees(result.dwell_times[1], passage_time(model, 1.8, right, left))
    assert result.flags == ()
    x = np.linspace(-0.7, 0.2, 10)
    exact = np.log(np.interp(x, *committor(model)))
    assert result.guides[0](x[None]) == pytest.approx(exact, rel=0.2, abs=0.2)


@pytest.mark.models
def test_an_angle_leaves_both_ways():
    model = Model.from_functions(lambda x: -np.sin(2 * x), 0.3, [0, np.pi], periods=[2 * np.pi])
    assert agrees(times(model).dwell_times[0], passage_time(model, 0, 0, np.pi))


def three_wells(noise, starts):
    """Wells at −1, 0 and 1.3, with the last behind much the higher barrier."""
    return Model.from_functions(
        lambda x: -(x + 1) * (x + 0.5) * x * (x - 0.65) * (x - 1.3), noise, starts
    )


@pytest.mark.models
def test_a_rare_exit_beside_a_common_one_sets_the_slowest_timescale():
    model, rates = three_wells(0.07, [-1, 0, 1.3]), np.zeros((3, 3))
    for i, j, wall in ((0, 1, -1.4), (1, 0, 0.5), (1, 2, -0.4), (2, 1, 1.6)):
        rates[i, j] = 1 / passage_time(model, wall, *model.starts[[i, j], 0])
    assert rates[1, 2] < 1e-4 * rates[1, 0]
    result = times(model, tolerance=0.05)
    assert agrees(Estimate(result.rates[1, 2], *result.rate_intervals[:, 1, 2]), rates[1, 2])
    decays = np.sort(-np.linalg.eigvals(rates - np.diag(rates.sum(axis=1))).real)[1:]
    assert all(map(agrees, result.timescales, 1 / decays))
    assert result.flags == ()


def test_a_well_without_a_start_is_flagged():
    result = times(three_wells(0.13, [-1, 1.3]), work=6e7)
    assert any("the well at [0.0] has no start" in flag for flag in result.flags)


def test_escape_times_turns_to_weights_where_one_well_is_too_deep():
    model = Model.from_functions(lambda x: x - x**3 + 0.25, 0.2, [-1, 1])
    result, (left, right) = escape_times(model, events=400, dictionary="kernel"), model.attractors
    assert result.method == "weighted" and result.warnings == []
    assert agrees(result.wells[0].dwell_time, passage_time(model, -1.8, *left, *right))
    assert agrees(result.wells[1].dwell_time, passage_time(model, 2, *right, *left))
    boundary = np.interp(0.5, *committor(model)[::-1])
    assert agrees(result.wells[0].exit_time, passage_time(model, -1.8, *left, boundary))
    assert "no use for `dictionary`" in result.summary()
