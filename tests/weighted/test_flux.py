"""Rates, intervals and doubts from made-up fluxes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from koopman_escape.weighted.flux import Flux
from koopman_escape.weighted.network import passage_time, relaxation_times
from koopman_escape.weighted.rates import Layout, estimate_rates


def flux(source, values, expected=None, delay=0.0, unsettled=0.0):
    """Out of one of two wells, with `values` of shape (replicas, blocks)."""
    blocks, each = np.zeros((*values.shape, 2)), np.ones(len(values))
    blocks[:, :, 1 - source] = values
    expected = np.log(values.mean() or 1) if expected is None else expected
    missing = values.mean(axis=1) * delay
    return Flux(
        source, (1 - source,), blocks, missing, each, each * unsettled, each * 20, each * expected
    )


def steady(rate, rng, scatter=0.25):
    return rate * rng.gamma(scatter**-2, scatter**2, (16, 12))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(2, 6), st.integers(0, 2**32), st.integers(-200, 100))
def test_relaxation_times_are_the_eigenvalues_in_any_unit(wells, seed, decades):
    rates = np.random.default_rng(seed).random((wells, wells)) * (1 - np.eye(wells))
    decays = np.sort(-np.linalg.eigvals(rates - np.diag(rates.sum(axis=1))).real)[1:]
    assert relaxation_times(rates * 10.0**decades) * 10.0**decades == pytest.approx(1 / decays)


def test_relaxation_times_span_any_range():
    rates = np.diag([1.0, 1e-40, 1e-90], 1) + np.diag([1.0, 1e-40, 1e-90], -1)
    assert relaxation_times(rates) == pytest.approx([0.75e90, 1e40 / 1.5, 0.5])
    rates[2, 3] = rates[3, 2] = 0
    assert relaxation_times(rates)[0] == np.inf


def test_intervals_cover_and_sound_fluxes_are_not_flagged():
    rng, trials, covered, flagged = np.random.default_rng(1), 200, np.zeros(2), 0
    for _ in range(trials):
        found = estimate_rates(
            [flux(0, steady(1e-20, rng)), flux(1, steady(3e-20, rng))], Layout(2)
        )
        times = found.dwell_times[0], found.timescales[0]
        covered += [t.lo < true < t.hi for t, true in zip(times, (1e20, 2.5e19), strict=True)]
        flagged += bool(found.flags)
    assert covered / trials == pytest.approx(0.95, abs=3 * np.sqrt(0.05 * 0.95 / trials))
    assert flagged <= 1


def test_a_delay_shortens_the_timescale_and_not_the_dwell_times():
    found = estimate_rates([flux(k, np.full((16, 12), 0.01), delay=3) for k in range(2)], Layout(2))
    assert found.timescales[0].value == pytest.approx(47)
    assert found.dwell_times[0].value == pytest.approx(100)
    assert "a passage between wells takes 1," in found.flags[0]


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        (lambda values: flux(0, values**4), "rare_lumps"),
        (lambda values: flux(0, values, expected=15), "flux_against_guide"),
        (lambda values: flux(0, values * np.linspace(0.7, 1.3, 12)), "unsteady_flux"),
        (lambda values: flux(0, values, unsettled=0.05), "unsteady_flux"),
        (lambda values: flux(0, values * 0), "no_arrivals"),
    ],
)
def test_each_fault_is_named(fault, code):
    (doubt,) = fault(steady(1, np.random.default_rng(1))).doubts()
    assert doubt.code == code


def test_a_well_without_a_flux_has_an_unknown_time():
    found = estimate_rates([flux(0, steady(1e-9, np.random.default_rng(1)))], Layout(2))
    assert np.isnan(found.dwell_times[1].value)
    assert found.rate_intervals[:, 1, 0].tolist() == [0, np.inf]
    assert "no way out of well 1" in found.timescales[0].flags[0]
    assert found.dwell_times[0].flags == ()


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(2, 6), st.integers(0, 2**32))
def test_the_time_through_other_wells_solves_the_chains_own_equation(wells, seed):
    rates = np.random.default_rng(seed).random((wells, wells)) * (1 - np.eye(wells))
    generator = (rates - np.diag(rates.sum(axis=1)))[:-1, :-1]
    exact = np.linalg.solve(generator, -np.ones(wells - 1))
    found = [passage_time(rates, well, range(wells - 1)) for well in range(wells - 1)]
    assert found == pytest.approx(exact)


@pytest.mark.parametrize(("rate", "is_flagged"), [(1e-3, True), (1e-12, False)])
def test_a_poor_flux_flags_the_timescale_only_if_it_could_matter(rate, is_flagged):
    rng = np.random.default_rng(1)
    fluxes = [flux(0, steady(1e-6, rng)), flux(1, steady(1e-6 * rate, rng, scatter=2))]
    found = estimate_rates(fluxes, Layout(2))
    assert found.dwell_times[1].flags and bool(found.timescales[0].flags) == is_flagged
