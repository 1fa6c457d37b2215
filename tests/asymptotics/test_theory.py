"""The weak-noise formulas against their closed forms for the double well."""

from pathlib import Path

import numpy as np
import pytest

from koopman_escape import InputError
from koopman_escape.asymptotics import theory
from koopman_escape.models.model import Model
from koopman_escape.simulate.scales import Scales

MODELS = Path(__file__).parents[1] / "reference" / "models"


@pytest.mark.parametrize("mu", [0, 0.2, 1, -5, 10])
def test_closed_forms_of_the_double_well(mu):
    model, prefactor = Model(mu=mu, alpha=0.25), np.pi / np.sqrt(2 * (1 + mu**2))
    root = np.sqrt(complex(1 - 8 * mu**2))
    for well in (0, 1):
        np.testing.assert_allclose(theory.saddle(model, well), 0, atol=1e-10)
        assert theory.barrier(model, well) == pytest.approx(0.25)
        assert theory.unstable_rate(model, well) == pytest.approx(np.sqrt(1 + mu**2))
        assert theory.prefactor(model, well) == pytest.approx(prefactor)
        assert theory.escape_time(model, well) == pytest.approx(prefactor * np.exp(8))
        lifetime = np.pi / np.sqrt(1 + mu**2 - 0.25**2 / 4)
        assert theory.saddle_lifetime(model, well) == pytest.approx(lifetime)
        eigenvalues = theory.well_eigenvalues(model, well)
        np.testing.assert_allclose(eigenvalues, [(root - 3) / 2, (-root - 3) / 2], atol=1e-8)


@pytest.mark.parametrize(("mu", "rate"), [(0, 0.315), (1, 0.448), (5, 1.622), (10, 3.199)])
def test_saddle_rates_are_the_papers(mu, rate):
    assert 1 / theory.saddle_lifetime(Model(mu=mu, alpha=0.3)) == pytest.approx(rate, abs=5e-4)


def test_unequal_wells_follow_kramers_formula():
    model = Model(MODELS / "tilted.py")
    left, top, right = np.sort(np.roots([1, 0, -1, 0.05]))
    potential = np.polynomial.Polynomial([0, 0.05, -0.5, 0, 0.25])
    curvature = potential.deriv(2)
    for well, bottom in enumerate((left, right)):
        factor = np.pi / np.sqrt(-curvature(top) * curvature(bottom))
        exact = factor * np.exp(2 * (potential(top) - potential(bottom)) / 0.3**2)
        assert theory.escape_time(model, well) == pytest.approx(exact)


def test_the_rates_through_two_saddles_add():
    model = Model(MODELS / "ring.py")
    assert sorted(saddle.wells for saddle in theory.saddles(model)) == [(0, 1), (0, 2), (1, 2)]
    # On the axis the well is at x > 0, and the saddle between the other two wells at x < 0.
    top, bottom = np.sort(np.roots([2, -0.4, -2]))
    (well_x, well_y), (saddle_x, saddle_y) = (
        (6 * x**2 - 2 - 0.8 * x, 2 * x**2 - 2 + 0.8 * x) for x in (bottom, top)
    )
    one_saddle = np.pi / -saddle_y * np.sqrt(-saddle_x * saddle_y / (well_x * well_y))
    assert theory.prefactor(model) == pytest.approx(one_saddle / 2)


def test_three_state_modes_are_the_chains_eigenpairs():
    k, g = 1 / 40, 1 / (2 * 1.5)
    rates = np.array([[-k, 0, g], [0, -k, g], [k, k, -2 * g]])
    values, vectors = np.linalg.eig(rates)
    order = np.argsort(-values)
    eigenvalues, modes = theory.three_state_modes(40, 1.5)
    np.testing.assert_allclose(eigenvalues, values[order], atol=1e-14)
    cosines = (modes * vectors.T[order]).sum(axis=1) / np.linalg.norm(modes, axis=1)
    np.testing.assert_allclose(np.abs(cosines), 1)
    assert modes[0].sum() == pytest.approx(1)


def test_destination_is_the_side_of_the_axis_without_rotation():
    points = np.random.default_rng(0).uniform(-3, 3, (2, 200))
    np.testing.assert_array_equal(theory.destination(Model(), points), points[0] > 0)


def test_a_time_beyond_any_float_is_infinite():
    assert theory.escape_time(Model(alpha=0.01)) == np.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.barrier(Model(MODELS / "sheared.py")), "Define potential"),
        (lambda: theory.escape_time(Model(MODELS / "inertial.py")), "equal, independent noise"),
        (lambda: theory.barrier(Model(), 2), "no well 2"),
        (lambda: theory.saddle_lifetime(Model(alpha=3)), "weaker noise"),
        (lambda: theory.three_state_modes(np.nan, 1), "positive times"),
    ],
)
def test_formulas_that_do_not_apply_say_why(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_scales_of_a_rotating_well():
    scales = Scales(Model(mu=5, alpha=0.3))
    assert scales.relaxation_time == pytest.approx(2 / 3)
    np.testing.assert_allclose(scales.covariances[0], np.diag([0.09 / 4, 0.09 / 2]), atol=1e-10)
    # |1 + λ dt| = 1 at dt = −2 Re λ/|λ|², found on a scan in steps of 0.55 %.
    assert scales.stable_step("euler_maruyama") == pytest.approx(3 / 52, rel=0.006)
