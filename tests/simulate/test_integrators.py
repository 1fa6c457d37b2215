"""Weak orders, with Gaussian quadrature over the kicks in place of sampling."""

from math import factorial

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from numpy.polynomial.polynomial import polyder, polyval2d
from scipy.linalg import solve_discrete_lyapunov
from scipy.signal import convolve2d

from koopman_escape.models.model import Model
from koopman_escape.simulate.integrators import INTEGRATORS

MU, ALPHA = 2.0, 0.5
ORDERS = pytest.mark.parametrize(("name", "order"), [("euler_maruyama", 1), ("heun", 2)])


def generator(c):
    """L = F·∇ + (α²/2) Δ of the double well, on the coefficients c[i, j] of xⁱ yʲ."""
    drift = [[[0, MU], [1, 0], [0, 0], [-1, 0]], [[0, -1], [MU, 0], [0, 0], [-MU, 0]]]
    terms = [convolve2d(polyder(c, axis=axis), drift[axis]) for axis in (0, 1)]
    terms += [ALPHA**2 / 2 * polyder(c, 2, axis=axis) for axis in (0, 1)]
    total = np.zeros(np.add(c.shape, (3, 1)))
    for term in terms:
        total[: term.shape[0], : term.shape[1]] += term
    return total


@ORDERS
@pytest.mark.parametrize("powers", [(1, 0), (0, 2), (1, 1), (3, 1), (4, 0)])
def test_one_step_errs_at_the_next_order(name, order, powers):
    start, drift = (0.8, -0.4), Model(mu=MU).components
    nodes, weights = hermegauss(20)
    normals, weights = np.meshgrid(nodes, nodes), np.outer(weights, weights) / (2 * np.pi)
    series = [np.zeros((5, 5))]
    series[0][powers] = 1
    for _ in range(6):
        series.append(generator(series[-1]))

    def error(dt):
        exact = sum(polyval2d(*start, c) * dt**k / factorial(k) for k, c in enumerate(series))
        x, y = INTEGRATORS[name](drift, start, dt, [ALPHA * np.sqrt(dt) * z for z in normals])
        return np.sum(weights * x ** powers[0] * y ** powers[1]) - exact

    assert np.log2(error(1e-3) / error(5e-4)) == pytest.approx(order + 1, abs=0.05)


@ORDERS
def test_stationary_covariance_of_a_rotating_well_converges_at_the_order(name, order):
    jacobian, identity = np.array([[-2, MU], [-2 * MU, -1]]), np.eye(2)

    def error(dt):
        def step(state, kick):
            return np.array(INTEGRATORS[name](lambda u: jacobian @ u, state, dt, kick))

        flow, kick = step(identity, 0 * identity), step(0 * identity, np.sqrt(dt) * identity)
        return np.linalg.norm(solve_discrete_lyapunov(flow, kick @ kick.T) - np.diag([0.25, 0.5]))

    assert np.log2(error(4e-3) / error(2e-3)) == pytest.approx(order, abs=0.05)
