"""Counts against NumPy's, whichever way the pairs take."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from koopman_escape import InputError
from koopman_escape._vector.moves import MoveTable
from koopman_escape.operators.counting import TransitionCounter

PROPERTY = settings(derandomize=True, deadline=None, max_examples=40)


def exact_counts(states, origins, targets):
    counts = np.zeros((states + 1,) * 2, int)
    np.add.at(counts, (origins, targets), 1)
    return counts[:-1, :-1]


@PROPERTY
@given(st.integers(1, 150), st.integers(1, 200), st.integers(0, 150_000), st.integers(1, 200))
def test_counts_depend_on_neither_the_row_nor_the_calls(states, row, pairs, reach):
    random = np.random.default_rng(pairs)
    origins = random.integers(-1, states, pairs)
    targets = (origins + random.laplace(0, reach / 20, pairs)).clip(-1, states - 1).astype(int)
    counter, cuts = TransitionCounter(states, row), np.sort(random.integers(pairs + 1, size=2))
    for part in np.split(np.arange(pairs), cuts):
        counter.add(origins[part], targets[part])
        if reach % 2:
            counter.sums()
    exact = exact_counts(states, origins, targets)
    np.testing.assert_array_equal(counter.sums().matrix.toarray(), exact)
    assert counter.sums().outside == pairs - exact.sum()


@PROPERTY
@given(st.integers(1, 12), st.integers(1, 12), st.integers(1, 9), st.integers(1, 9), st.data())
def test_a_table_counts_each_pair_or_hands_it_back(rows, row, height, width, data):
    states, pairs = rows * row, data.draw(st.integers(0, 90) | st.integers(0, 50_000))
    origins, targets = np.random.default_rng(pairs).integers(-1, states, (2, pairs), np.int32)
    table = MoveTable(states, row, height, min(width, row))
    left = table.add(origins, targets)
    found = table.matrix().toarray() + exact_counts(states, origins[left], targets[left])
    np.testing.assert_array_equal(found, exact_counts(states, origins, targets))
    staying = (origins == targets) & (origins >= 0)
    assert staying[left].sum() <= pairs % 8


@pytest.mark.parametrize("pairs", [0, 8, 100, 136, 300_000])
def test_a_table_beyond_the_cache_counts_alike(pairs):
    states, random = 3000, np.random.default_rng(pairs)
    origins = random.integers(1490, 1500, pairs, np.int32)
    targets = origins + random.integers(-20, 20, pairs, np.int32)
    table = MoveTable(states, 1, 1001, 1)
    assert table.kernel is not MoveTable(3, 1, 1, 1).kernel
    left = table.add(origins, targets)
    found = table.matrix().toarray() + exact_counts(states, origins[left], targets[left])
    np.testing.assert_array_equal(found, exact_counts(states, origins, targets))


@pytest.mark.parametrize("pairs", [248, 256, 504, 512, 2040, 2**20])
def test_a_cell_counts_past_its_byte(pairs):
    table, labels = MoveTable(3, 1, 1, 1), np.ones(pairs, np.int32)
    assert not len(table.add(labels, labels))
    np.testing.assert_array_equal(table.matrix().toarray(), np.diag([0, pairs, 0]))


@pytest.mark.parametrize("pairs", [10, 100_000])
@pytest.mark.parametrize("label", [5, 2**31 - 1])
@pytest.mark.parametrize("end", [0, 1])
def test_a_label_beyond_the_states_is_refused(pairs, label, end):
    labels = np.zeros((2, pairs), int)
    labels[end, 3] = label
    with pytest.raises(InputError, match="all below 5"):
        TransitionCounter(5).add(*labels)
