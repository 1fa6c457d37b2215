import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from koopman_escape.operators.counting import TransitionCounter


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(1, 150), st.integers(0, 200), st.integers(0, 150_000))
def test_counts_do_not_depend_on_the_band(states, reach, pairs):
    origins, targets = np.random.default_rng(pairs).integers(-1, states, (2, pairs))
    counter, exact = TransitionCounter(states, reach), np.zeros((states + 1,) * 2, int)
    counter.add(origins, targets)
    np.add.at(exact, (origins, targets), 1)
    np.testing.assert_array_equal(counter.sums().matrix.toarray(), exact[:-1, :-1])
    assert counter.sums().outside == pairs - exact[:-1, :-1].sum()
