"""Noise that depends on the state. Orders are measured with quadrature in place of sampling."""

from itertools import product

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from scipy.linalg import expm

from koopman_escape.models.model import Model
from koopman_escape.simulate.equations import WIDTH, EquationPropagator
from koopman_escape.simulate.swarm import Swarm

ORDERS = pytest.mark.parametrize(("name", "order"), [("euler_maruyama", 1), ("heun", 2)])
A, *B = np.random.default_rng(0).normal(0, 0.6, (4, 2, 2))


def one_step(model, name, dt, start):
    """The ends of all steps from `start`, and their probabilities."""
    stepper = EquationPropagator(model, name, dt, float)
    nodes, weights = hermegauss(10)
    normals = np.transpose(list(product(nodes, repeat=stepper.normals)))
    weights = np.prod(list(product(weights / weights.sum(), repeat=stepper.normals)), axis=1)
    return np.array(stepper.step([np.full(len(weights), x) for x in start], list(normals))), weights


def tensor_power(x, power):
    return x if power == 1 else np.einsum("i...,j...->ij...", x, tensor_power(x, power - 1))


def moment_generator(power):
    """d/dt of the tensor E[X ⊗ … ⊗ X] under dX = A X dt + Σ B_k X dW_k, as a matrix."""

    def acting(matrix, slot):
        return np.kron(np.kron(np.eye(2**slot), matrix), np.eye(2 ** (power - 1 - slot)))

    pairs = [(i, j) for i in range(power) for j in range(i)]
    noise = sum(acting(b, i) @ acting(b, j) for b in B for i, j in pairs)
    return sum(acting(A, slot) for slot in range(power)) + noise


@ORDERS
@pytest.mark.parametrize("power", [1, 2, 3, 4])
def test_order_with_three_sources_that_do_not_commute(name, order, power):
    assert np.abs(B[0] @ B[1] - B[1] @ B[0]).max() > 0.1
    start = np.array([0.8, -0.4])
    model = Model.from_functions(
        lambda x: A @ x, lambda x: np.stack([b @ x for b in B], axis=1), [start, -start]
    )

    def error(dt):
        ends, weights = one_step(model, name, dt, start)
        exact = expm(dt * moment_generator(power)) @ tensor_power(start, power).ravel()
        return np.linalg.norm((tensor_power(ends, power) @ weights).ravel() - exact)

    assert np.log2(error(2e-3) / error(1e-3)) == pytest.approx(order + 1, abs=0.05)


@ORDERS
@pytest.mark.parametrize("powers", [(1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (2, 1), (2, 2)])
def test_order_with_curved_drift_and_noise(name, order, powers):
    """With Z = (W₁ + W₂/2, W₂) plus a constant, X = (sinh Z₁, Z₂ + X₁²) is known exactly."""

    def drift(state):
        x, _ = state
        return 0.625 * x, 1.25 * (1 + 2 * x**2)

    def noise(state):
        x, _ = state
        slope = np.sqrt(1 + x**2)
        return [[slope, slope / 2], [2 * x * slope, 1 + x * slope]]

    def moment(x, y):
        return x ** powers[0] * y ** powers[1]

    model, (nodes, weights) = Model.from_functions(drift, noise, [(0, 0), (1, 1)]), hermegauss(20)

    def error(dt):
        first, second = np.meshgrid(nodes * np.sqrt(dt), nodes * np.sqrt(dt))
        x = np.sinh(0.5 + first + second / 2)
        exact = weights @ moment(x, 0.3 + second + x**2) @ weights / (2 * np.pi)
        ends, chances = one_step(model, name, dt, [np.sinh(0.5), 0.3 + np.sinh(0.5) ** 2])
        return moment(*ends) @ chances - exact

    assert np.log2(error(1e-3) / error(5e-4)) == pytest.approx(order + 1, abs=0.05)


@ORDERS
def test_order_with_diagonal_noise_that_depends_on_the_other_variable(name, order):
    """Under dx = −x dt + √(1 + y²) dW₁ and dy = −2y dt + √(2 + x²) dW₂, the squares close."""
    model = Model.from_functions(
        lambda s: -s * [1, 2], lambda s: np.sqrt([1, 2] + s[::-1] ** 2), [(0, 0), (1, 1)]
    )
    generator, start = np.array([[-2, 1, 1], [1, -4, 2], [0, 0, 0]]), np.array([0.7, -0.9])

    def error(dt):
        ends, weights = one_step(model, name, dt, start)
        return ends**2 @ weights - (expm(dt * generator) @ [*start**2, 1])[:2]

    np.testing.assert_allclose(np.log2(error(1e-3) / error(5e-4)), order + 1, atol=0.05)


def square_root_process(mean, dt):
    """dx = (mean − x) dt + √x dW has a gamma density, and reaches 0 if mean < 1/2."""
    model = Model.from_functions(lambda x: mean - x, np.sqrt, [mean, 2 * mean])
    stepper, members = EquationPropagator(model, "heun", dt), 8 * WIDTH
    seeds = np.random.SeedSequence(1).spawn(members)
    path = Swarm(stepper, np.full((1, members), mean), seeds).run(2048, round(2 / dt))
    return stepper, path[0, 8:].astype(float)


@pytest.mark.parametrize(("mean", "warns"), [(4.0, False), (0.25, True)])
def test_a_concentration_keeps_its_moments_and_says_if_it_went_negative(mean, warns):
    stepper, path = square_root_process(mean, 0.004 if warns else 0.05)
    for values, exact in ((path, mean), ((path - mean) ** 2, mean / 2)):
        members = values.mean(axis=0)
        assert abs(members.mean() - exact) < 4.5 * members.std() / np.sqrt(len(members))
    assert (path.min() < 0) == warns
    assert ["root of a negative number" in text for text in stepper.warnings] == [True] * warns
