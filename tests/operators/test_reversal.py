"""The reversed mean motion against closed forms."""

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.spatial import KDTree

from koopman_escape import reference
from koopman_escape.dictionaries.polynomials import Polynomials
from koopman_escape.models.model import Model
from koopman_escape.operators.edmd import pair_sums
from koopman_escape.operators.reversal import descents, mean_motion, reversed_in_time

WELLS = np.array([[-1.0, 1.0], [0.0, 0.0]])


@pytest.mark.parametrize("seed", range(3))
def test_a_linear_process_runs_backward_with_the_transposed_flow(seed):
    random, pairs = np.random.default_rng(seed), 100_000
    jacobian = -np.diag(random.uniform(1, 2, 2)) + random.uniform(1, 3) * np.array(
        [[0, 1], [-1, 0]]
    )
    covariance, flow = solve_continuous_lyapunov(jacobian, -np.eye(2)), expm(0.2 * jacobian)
    spread = covariance - flow @ covariance @ flow.T
    x = random.multivariate_normal([0, 0], covariance, pairs).T
    y = flow @ x + random.multivariate_normal([0, 0], spread, pairs).T
    dictionary = Polynomials.fit(x, 1)
    sums, probes = pair_sums(dictionary, x, y), np.linalg.cholesky(covariance)
    backward = covariance @ flow.T @ np.linalg.inv(covariance)
    for each, exact in ((sums, flow), (reversed_in_time(sums), backward)):
        moved = probes + mean_motion(each, dictionary, x[:, :100])(probes)
        np.testing.assert_allclose(moved, exact @ probes, atol=5 / np.sqrt(pairs))


def test_reversed_pairs_of_a_rotating_well_trace_its_instanton():
    model, random, steps = Model(mu=1, alpha=0.4), np.random.default_rng(0), 0.05
    line = np.linspace(-2, 2, 4001)
    weights = np.exp(-2 * model.potential([line, 0 * line]) / 0.4**2)
    size = 400_000
    x = np.array(
        [random.choice(line, size, p=weights / weights.sum()), random.normal(0, 0.4 / 2**0.5, size)]
    )
    kick = 0.4 * np.sqrt(steps) * random.normal(size=x.shape)
    y = x + kick + steps * (model.drift(x) + model.drift(x + steps * model.drift(x) + kick)) / 2
    dictionary = Polynomials.fit(x[:, :1000], 5)
    sums = pair_sums(dictionary, x, y)
    instanton, relaxation = reference.instanton(model), reference.relaxation_path(model)
    apart = KDTree(relaxation.T).query(instanton.T)[0].mean()
    for pairs, truth in ((reversed_in_time(sums), instanton), (sums, relaxation)):
        path = descents(mean_motion(pairs, dictionary, x[:, :1000]), WELLS)[0]
        assert KDTree(path.T).query(truth.T)[0].mean() < apart / 5


def test_no_path_is_given_without_a_saddle():
    assert descents(lambda points: -0.1 * points, WELLS) is None
