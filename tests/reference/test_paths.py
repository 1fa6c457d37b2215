"""Instantons, basin boundaries, the full prefactor and distances between lines."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from koopman_escape import InputError, reference
from koopman_escape.asymptotics import theory


def action(model, path):
    """The Freidlin–Wentzell action ∫ |F| ds − F·dx at the best speed. Its minimum is 2ΔΦ."""
    force, steps = model.drift((path[:, 1:] + path[:, :-1]) / 2), np.diff(path)
    return np.sum(np.hypot(*force) * np.hypot(*steps) - (force * steps).sum(axis=0))


@pytest.mark.parametrize("mu", [0, 1, -5])
@pytest.mark.parametrize("well", [0, 1])
def test_instanton_costs_the_barrier_and_relaxation_nothing(model_of, mu, well):
    model = model_of(mu=mu)
    up, down = reference.instanton(model, well), reference.relaxation_path(model, well)
    ends = np.array([[2 * well - 1, 0], [0, 0]])
    np.testing.assert_allclose(up[:, [0, -1]], ends, atol=1e-4)
    np.testing.assert_allclose(down[:, [-1, 0]], ends, atol=1e-4)
    assert action(model, up) == pytest.approx(0.5, rel=1e-3)
    assert action(model, down) == pytest.approx(0, abs=5e-4)


def test_boundary_without_rotation_is_the_axis(model_of):
    x, y = reference.basin_boundary(model_of(), ((-1, 1), (-0.7, 0.7)))
    np.testing.assert_allclose(x, 0, atol=1e-9)
    np.testing.assert_allclose([y.min(), y.max()], [-0.7, 0.7], atol=0.005)


@pytest.mark.parametrize("mu", [1, -5])
def test_the_two_sides_of_the_boundary_flow_to_different_wells(model_of, mu):
    model = model_of(mu=mu)
    boundary = reference.basin_boundary(model)
    tangents = np.gradient(boundary, axis=1)
    chosen = np.flatnonzero(np.isfinite(tangents[0]) & np.isfinite(boundary[0]))[::40]
    normals = (tangents[::-1] * [[-1], [1]] / np.hypot(*tangents))[:, chosen]
    sides = np.stack([boundary[:, chosen] + sign * 1e-3 * normals for sign in (-1, 1)], axis=1)
    flow = solve_ivp(
        lambda _, u: model.drift(u.reshape(2, -1)).ravel(), (0, 20), sides.ravel(), rtol=1e-7
    )
    x = flow.y[:, -1].reshape(sides.shape)[0]
    assert len(chosen) > 20
    np.testing.assert_allclose(x[0] * x[1], -1, atol=1e-3)


def test_full_prefactor_is_the_plain_one_for_a_constant_rotation(model_of):
    assert reference.full_prefactor(model_of(mu=5)) == pytest.approx(np.pi / np.sqrt(52), rel=1e-6)


@pytest.mark.parametrize("well", [0, 1])
def test_full_prefactor_is_the_weak_noise_limit_for_a_varying_rotation(model_of, well):
    alphas = np.array([0.3, 0.25, 0.2])
    models = [model_of("tilted", mu=1, twist=1.5, tilt=0, alpha=alpha) for alpha in alphas]
    times = [reference.mean_first_passage(model, well=well) for model in models]
    limit = np.polyfit(alphas, times * np.exp(-0.5 / alphas**2), 2)[-1]
    # The extrapolation leaves terms of the order α³.
    assert reference.full_prefactor(models[0], well) == pytest.approx(limit, rel=0.3**3)
    assert abs(np.log(theory.prefactor(models[0], well) / limit)) > 0.5


def test_paths_refuse_what_they_cannot_do(model_of):
    with pytest.raises(InputError, match="need a quasipotential"):
        reference.instanton(model_of("sheared"))
    with pytest.raises(InputError, match="x_low, x_high"):
        reference.basin_boundary(model_of(), ((1, -1), (0, 1)))


def test_distance_of_a_shifted_line(model_of, solution_of):
    solution = solution_of(mu=0, alpha=0.3)
    distances = reference.line_distances(model_of(), solution, lambda points: points[0] - 0.07)
    assert distances["line"].values.tolist() == ["basin_boundary", "committor", "zero_line"]
    np.testing.assert_allclose(distances[["rms", "quantile95"]].to_array(), 0.07, atol=1e-3)


def test_distance_of_a_turned_line_is_weighted_by_the_density(model_of, solution_of):
    solution, angle = solution_of(mu=0, alpha=0.3), 0.3
    distances = reference.line_distances(
        model_of(), solution, lambda p: p[0] - np.tan(angle) * p[1]
    )
    deviation, cell = np.sin(angle) * 0.3 / np.sqrt(2), np.diff(solution["y"])[0]
    np.testing.assert_allclose(distances["rms"], deviation, rtol=0.01)
    np.testing.assert_allclose(distances["quantile95"], 1.96 * deviation, atol=np.sin(angle) * cell)


def test_a_function_without_a_zero_is_infinitely_far(model_of, solution_of):
    distances = reference.line_distances(
        model_of(), solution_of(mu=0, alpha=0.3), lambda p: p[0] + 9
    )
    assert np.isinf(distances["rms"]).all()
