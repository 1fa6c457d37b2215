"""Boxes, transition counts and Ulam's spectrum."""

import numpy as np
import pytest
from deeptime.markov import TransitionCountEstimator
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from koopman_escape import InputError
from koopman_escape.dictionaries.boxes import OUTSIDE, Boxes
from koopman_escape.operators.counting import TransitionCounter
from koopman_escape.operators.pairs import PairCutter
from koopman_escape.operators.ulam import Counts, connected_set, ulam

BOXES = Boxes(np.array([[-2.0, 2.0], [-1.0, 1.0]]), (8, 4))


def counted(labels, states, lag=1):
    counter = TransitionCounter(states)
    counter.add(labels[:-lag], labels[lag:])
    return counter.sums()


def as_counts(matrix):
    return Counts(sparse.csr_array(np.array(matrix, dtype=np.int64)))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_boxes_are_those_of_a_histogram(dtype):
    points = np.random.default_rng(1).normal(size=(2, 5000)).astype(dtype)
    labels, exact = BOXES.locate(points), np.histogram2d(*points, BOXES.shape, BOXES.window)[0]
    np.testing.assert_array_equal(np.bincount(labels[labels != OUTSIDE]), exact.ravel())
    centres = np.array(np.meshgrid(*BOXES.centres, indexing="ij"), dtype)
    np.testing.assert_array_equal(BOXES.locate(centres).ravel(), np.arange(BOXES.size))


def test_points_outside_are_counted_and_put_in_no_box():
    outside = [(2, 0), (-2.001, 0), (0, 1), (0, -1.2), (np.nan, 0), (0, np.inf), (-1e30, 0)]
    labels = BOXES.locate(np.transpose([(-2, -1), (1.99, 0.99), *outside, (0, 0)]))
    assert labels.tolist() == [0, 31, *[OUTSIDE] * 7, 18]
    counts = counted(labels, BOXES.size)
    assert (counts.pairs, counts.outside, counts.matrix[0, 31]) == (1, 8, 1)


@pytest.mark.parametrize(("states", "lag"), [(5, 1), (400, 7)])
def test_counts_are_deeptimes(states, lag):
    labels = np.random.default_rng(1).integers(states, size=60_000)
    theirs = TransitionCountEstimator(lag, "sliding").fit(labels).fetch_model().count_matrix
    np.testing.assert_array_equal(counted(labels, states, lag).matrix.toarray(), theirs)


def test_counts_among_very_many_states():
    last = 2**20 - 1
    counts = counted(np.array([last, 70_000, last, 70_000, 0]), last + 1).matrix.todok()
    assert dict(counts) == {(last, 70_000): 2, (70_000, last): 1, (70_000, 0): 1}
    with pytest.raises(InputError, match="below 3"):
        counted(np.arange(4), 3)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(
    labels=st.lists(st.integers(-1, 3), max_size=60),
    cuts=st.lists(st.integers(0, 60), max_size=8),
    lag=st.integers(1, 8),
    stride=st.integers(1, 8),
)
def test_chunks_give_the_counts_of_the_whole(labels, cuts, lag, stride):
    cutter, counter, exact = PairCutter(lag, stride), TransitionCounter(4), np.zeros((5, 5), int)
    for chunk in np.split(np.array([labels], int), sorted(cuts), axis=1):
        counter.add(*cutter.cut(chunk))
    for start in range(0, len(labels) - lag, stride):
        exact[labels[start], labels[start + lag]] += 1
    np.testing.assert_array_equal(counter.sums().matrix.toarray(), exact[:4, :4])
    assert counter.sums().outside == exact.sum() - exact[:4, :4].sum()


def test_mirrored_counts_are_those_of_the_reflected_path():
    path = np.random.default_rng(1).normal(size=(2, 3000))
    counts, reflected = (counted(BOXES.locate(each), BOXES.size) for each in (path, -path))
    np.testing.assert_array_equal(counts.mirrored().matrix.toarray(), reflected.matrix.toarray())


def test_spectrum_rests_on_the_connected_set():
    """State 0 is only left, state 2 never seen and state 4 only entered."""
    counts = as_counts([[3, 5, 0, 0, 0], [0, 90, 0, 10, 7], [0] * 5, [0, 15, 0, 35, 0], [0] * 5])
    assert connected_set(counts).tolist() == [1, 3]
    spectrum = ulam([counts], 2.0)
    np.testing.assert_allclose(spectrum.multipliers, [1, 1 - 0.1 - 0.3])
    assert spectrum.timescale().value == pytest.approx(-2 / np.log(0.6))
    assert np.isnan(spectrum.right[[0, 2, 4]]).all()
    np.testing.assert_allclose(spectrum.right[[1, 3], 1], np.array([-1, 3]) / np.sqrt(11 / 3))
    np.testing.assert_allclose(spectrum.left[[1, 3], 0] * [2 / 3, 1 / 3], [0.75, 0.25])


def test_data_without_a_return_name_the_remedy():
    with pytest.raises(InputError, match="fewer boxes"):
        ulam([counted(np.arange(5), 5)], 1.0)


@pytest.mark.parametrize("modes", [3, 4, 6])
@pytest.mark.parametrize("size", [40, 200])
def test_two_rarely_joined_rings_match_a_dense_solution(size, modes):
    """400 states take the iterative solver. The rings' drift makes the spectrum complex."""
    random = np.random.default_rng(1)
    steps = (np.arange(size) - np.arange(size)[:, None] + size // 2) % size - size // 2
    ring = np.exp(-((20 * steps / size - 1) ** 2) / 2)
    matrix = random.poisson(np.kron(np.diag([3e3, 1e3]), ring) * random.uniform(1, 2, 2 * size))
    matrix[0, size], matrix[size + 5, 7] = 1, 2
    visits = matrix.sum(axis=1)
    transition = matrix / visits[:, None]
    spectrum, exact = ulam([as_counts(matrix)], 1.0, modes), np.linalg.eigvals(transition)
    exact = exact[np.lexsort((-exact.imag, -np.abs(exact)))][:modes]
    np.testing.assert_allclose(spectrum.multipliers, exact, atol=1e-11)
    assert 1 - spectrum.multipliers[1] == pytest.approx(1 - exact[1], rel=1e-6)
    right, left = spectrum.right, spectrum.left * (visits / visits.sum())[:, None]
    np.testing.assert_allclose(transition @ right, right * exact, atol=1e-8)
    np.testing.assert_allclose(transition.T @ left, left * exact, atol=1e-6 * np.abs(left).max())
    np.testing.assert_allclose(left.T @ right, np.eye(modes), atol=1e-6)
