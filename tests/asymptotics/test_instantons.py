"""Paths of least action against potentials, quadrature and Maier and Stein's bifurcation."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.spatial import KDTree

from koopman_escape import InputError, reference
from koopman_escape.asymptotics.instantons import least_action_path
from koopman_escape.models.model import Model

WELLS = [(-1, 0), (1, 0)]


def maier_stein(beta, sigma=0.3):
    def drift(state):
        x, y = state
        return x - x**3 - beta * x * y**2, -(1 + x**2) * y

    return Model.from_functions(drift, sigma, WELLS)


def assert_action(path, exact):
    assert path.warnings == ()
    assert abs(path.action - exact) <= path.action_error <= 1e-4 * path.action


@pytest.mark.parametrize(("mu", "well"), [(0, 0), (1, 1), (-5, 0), (10, 1)])
def test_double_well_without_its_potential(mu, well):
    def drift(state):
        x, y = state
        return x - x**3 + mu * y, mu * (x - x**3) - y

    path = least_action_path(Model.from_functions(drift, 0.2, WELLS), well)
    assert_action(path, 0.5 / 0.2**2)
    exact = reference.instanton(Model(mu=mu), well)
    # Both are polylines with steps of at most 0.004.
    assert KDTree(exact.T).query(path.points.T)[0].max() < 0.004
    assert KDTree(path.points.T).query(exact.T)[0].max() < 0.004


def test_maier_and_steins_path_leaves_the_axis_beyond_four():
    below, above = (least_action_path(maier_stein(beta)) for beta in (3.8, 4.2))
    assert_action(below, 0.5 / 0.3**2)
    assert np.abs(below.points[1]).max() < 1e-3
    assert above.action + above.action_error < 0.5 / 0.3**2 - below.action_error
    assert np.abs(above.points[1]).max() > 0.1
    np.testing.assert_allclose(above.points[:, -1], 0, atol=1e-9)


@pytest.mark.models
def test_the_action_off_the_axis_is_the_slope_of_the_exact_times():
    sigmas = np.array([0.1, 0.125, 0.15])
    times = [reference.solve(maier_stein(10, sigma), count=3).tau.item() for sigma in sigmas]
    slope = np.polyfit(sigmas**-2, np.log(times), 1)[0]
    # The prefactor drifts by a few σ², which is 10⁻³ of the exponent's range.
    assert least_action_path(maier_stein(10, 1.0)).action == pytest.approx(slope, rel=5e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_linear_change_of_variables_keeps_the_action(seed):
    random = np.random.default_rng(seed)
    change = np.diag(10 ** random.uniform(-2, 2, 2)) @ (
        np.eye(2) + random.uniform(-0.4, 0.4, (2, 2))
    )
    tilt, back = random.uniform(-0.1, 0.1), np.linalg.inv(change)
    known = Model("tilted_well", mu=random.uniform(-2, 2), tilt=tilt)

    def drift(state):
        x, y = back @ state
        force, mu = x - x**3 - tilt, known.parameters["mu"]
        return change @ np.array([force + mu * y, mu * force - y])

    path = least_action_path(Model.from_functions(drift, 0.3 * change, WELLS @ change.T))
    bottom, top, _ = np.sort(np.roots([1, 0, -1, tilt]))
    assert_action(path, 2 * np.diff(known.potential([[bottom, top], [0, 0]]))[0] / 0.3**2)


def test_noise_that_depends_on_the_state():
    model = Model.from_functions(lambda x: x - x**3, lambda x, p: 0.3 + 0.1 * x, [-1, 1])
    for well, start in enumerate([-1, 1]):
        exact = quad(lambda x: 2 * (x**3 - x) / (0.3 + 0.1 * x) ** 2, start, 0)[0]
        assert_action(least_action_path(model, well), exact)


def test_an_angle_leaves_the_way_that_its_torque_pushes():
    def force(phi):
        return -np.sin(2 * phi) - 0.2

    path = least_action_path(Model.from_functions(force, 0.5, [0, np.pi], periods=[2 * np.pi]))
    bottom = -np.arcsin(0.2) / 2
    top = -np.pi / 2 - bottom
    np.testing.assert_allclose(path.points[0, [0, -1]], [bottom, top], atol=1e-8)
    assert_action(path, quad(lambda phi: -2 * force(phi) / 0.5**2, bottom, top)[0])


def test_a_loose_chain_flips_one_end_first():
    def energy(u):
        return (u**4 / 4 - u**2 / 2).sum() + 0.6 * (np.diff(u) ** 2).sum() / 2

    def drift(u):
        pull = 0.6 * (u[1:] - u[:-1])
        return u - u**3 + np.array([pull[0], pull[1] - pull[0], -pull[1]])

    path = least_action_path(Model.from_functions(drift, 1.0, [[-1] * 3, [1] * 3]))
    assert_action(path, 2 * (energy(path.points[:, -1]) - energy(-np.ones(3))))
    assert path.action < 0.95 * 2 * 3 / 4  # the cost of flipping all at once


def test_a_boundary_without_a_saddle_is_flagged():
    def drift(state):
        x, y = state
        growth = -(x**2 + y**2 - 0.5) * (x**2 + y**2 - 1.5)
        return growth * x - 2 * y, growth * y + 2 * x

    path = least_action_path(Model.from_functions(drift, 1.0, [(0, 0), (1.2, 0)]))
    assert "no saddle" in path.warnings[0] and path.warnings[0].code == "path_without_saddle"
    assert 0 <= path.action - 1 / 6 < 1e-2 / 6


def test_a_well_that_is_not_listed_is_flagged():
    model = Model.from_functions(lambda x: -x * (x**2 - 1) * (x**2 - 4), 1.0, [-2, 2])
    path = least_action_path(model)
    assert path.points[0, -1] == pytest.approx(-1)
    assert "not among the `starts`" in path.warnings[0]
    assert path.warnings[0].code == "unlisted_well_beyond_saddle"


def test_refusals_name_their_cause():
    inertial = Model.from_functions(lambda s: (s[1], s[0] - s[0] ** 3 - s[1]), [0, 0.3], WELLS)
    with pytest.raises(InputError, match="degenerate: it acts in 1 of 2"):
        least_action_path(inertial)
    with pytest.raises(InputError, match="no well 2"):
        least_action_path(Model(), 2)
