"""Deep wells, against a Galerkin solution, quadrature and the limit of no noise."""

import numpy as np
import pytest

from koopman_escape import reference
from koopman_escape.models.model import Model

# 1/|λ₂| from the Dirichlet form in a basis of sinc and Hermite functions, good to 10⁻⁵
GALERKIN = {
    0.15: {0: 1.01232e10, 1: 7.12608e9, 5: 1.96846e9, 10: 9.9894e8},
    0.1: {0: 1.16060e22, 1: 8.19092e21, 5: 2.26777e21, 10: 1.15047e21},
}
QUICK = [(0, 0.1), (1, 0.1), (10, 0.15)]
POINTS = [
    pytest.param(mu, alpha, marks=[] if (mu, alpha) in QUICK else [pytest.mark.models])
    for alpha in GALERKIN
    for mu in GALERKIN[alpha]
]


def assert_tau(solution, exact):
    assert solution.attrs["warning"] == ""
    assert abs(solution["tau"] - exact) <= solution["tau_error"] + 1e-5 * exact
    assert solution["tau_error"] < 1e-3 * exact


@pytest.mark.parametrize(("mu", "alpha"), POINTS)
def test_slowest_time_of_the_double_well(solution_of, mu, alpha):
    assert_tau(solution_of(mu=mu, alpha=alpha), GALERKIN[alpha][mu])


@pytest.mark.parametrize(
    ("mu", "alpha"), [(1, 0.15), pytest.param(5, 0.15, marks=pytest.mark.models)]
)
def test_no_potential_and_no_symmetry_are_needed(model_of, mu, alpha):
    solution = reference.solve(model_of("sheared", mu=mu, alpha=alpha), 60, 3)
    assert_tau(solution, GALERKIN[alpha][mu])


def test_fields_between_deep_wells(solution_of, model_of):
    solution = solution_of(mu=1, alpha=0.1)
    area = np.diff(solution["x"])[0] * np.diff(solution["y"])[0]
    exact = np.exp(
        -2 * model_of().potential(np.meshgrid(solution.x, solution.y, indexing="ij")) / 0.01
    )
    inside = solution["density"].values > 0
    np.testing.assert_allclose(
        solution["density"].values[inside], exact[inside] / exact.sum() / area, 1e-4
    )
    second = solution.sel(mode=2)
    np.testing.assert_allclose(
        second["koopman"].real.interp(x=[-1, 0, 1], y=0), [-1, 0, 1], atol=1e-3
    )
    assert (second["koopman"] * second["fokker_planck"]).real.sum() * area == pytest.approx(1)


@pytest.mark.parametrize("seed", range(4))
def test_unequal_deep_wells_match_quadrature(line, seed):
    alpha, tilt = np.random.default_rng(seed).uniform([0.08, -0.08], [0.14, 0.08])
    model = Model.from_functions(lambda x: x - x**3 - tilt, alpha, [-1, 1])
    solution, x = reference.solve(model, count=3), line(alpha, tilt)
    exits = [x.passage_time(start, x.saddle) for start in (x.left, x.right)]
    dwells = np.array([x.passage_time(x.left, x.right), x.passage_time(x.right, x.left)])
    assert_tau(solution, 1 / (1 / dwells).sum())
    assert (abs(solution["first_passage"] - exits) <= solution["first_passage_error"]).all()
    assert (abs(solution["dwell_time"] - dwells) <= solution["dwell_time_error"]).all()


def test_a_deep_well_beside_a_shallow_one(line):
    model = Model.from_functions(lambda x: x - x**3 - 0.25, 0.15, [-1, 1])
    solution, x = reference.solve(model, count=3), line(0.15, 0.25)
    assert_tau(solution, 1 / x.rates(2)[1])
    exits = [x.passage_time(start, x.saddle) for start in (x.left, x.right)]
    assert exits[0] > 1e18 * exits[1]
    assert (abs(solution["first_passage"] - exits) <= solution["first_passage_error"]).all()


@pytest.mark.models
def test_a_rotation_with_a_divergence_tends_to_the_full_prefactor(model_of):
    model = model_of("tilted", mu=1, twist=1.5, tilt=0, alpha=0.1)
    limits = [reference.full_prefactor(model, well) * np.exp(50) for well in (0, 1)]
    # The corrections to the rate of a full transition are of the order α².
    np.testing.assert_allclose(
        reference.solve(model, count=3)["dwell_time"] / 2, limits, 5 * 0.1**2
    )


def test_noise_too_weak_for_the_grids_is_flagged():
    solution = reference.solve(Model(mu=10, alpha=0.1), resolution=30, count=3)
    assert "slow rates differ" in solution.attrs["warning"]
    assert np.isnan(solution["first_passage"]).all()
    assert "first_passage" in solution.attrs["note"]
