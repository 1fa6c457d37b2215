"""Models and their results as Python objects."""

import pickle

import numpy as np
import pytest

import koopman_escape as ke

SCALE = 2.0


@pytest.mark.parametrize(
    "model",
    [
        ke.Model("double_well", mu=3).with_noise(0.5).with_starts([(-1, 0.1), (1, 0)]),
        ke.Model.from_functions(lambda x: -SCALE * np.sin(x), 0.3, [0], target=lambda x: x > 4),
    ],
    ids=["from a file", "from lambdas"],
)
def test_a_model_comes_back_from_pickle_with_the_same_equations(model):
    again = pickle.loads(pickle.dumps(model))
    assert (again.fingerprint, repr(again)) == (model.fingerprint, repr(model))


@pytest.mark.parametrize("method", ["direct", "weighted"])
def test_a_result_comes_back_from_pickle(method):
    model = ke.Model.from_functions(lambda x: x - x**3, 0.3, [-1, 1])
    result = ke.escape_times(model, method=method, events=100)
    again, points = pickle.loads(pickle.dumps(result)), [[-1, -0.1, 0.2]]
    assert again.to_json() == result.to_json()
    np.testing.assert_array_equal(again.memberships(points), result.memberships(points))


def test_sizes_past_the_limits_are_refused_at_once():
    with pytest.raises(ke.InputError, match="5000 variables, and at most 1024"):
        ke.Model.from_functions(lambda x: x - x**3, 0.3, np.outer([-1, 1], np.ones(5000)))
    with pytest.raises(ke.InputError, match="`events` cannot be"):
        ke.escape_times("double_well", events=10**12)
