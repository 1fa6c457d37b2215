import numpy as np
from numpy.testing import assert_allclose

from koopman_escape.states.pcca import barrier_crowding, pcca


def test_corners_of_unequal_plateaus_are_found_despite_outliers():
    rng = np.random.default_rng(0)
    corners = np.array([[0.0, 0.1], [3.0, 1.0], [-1.0, 4.0]])
    labels = rng.choice(3, 20_000, p=[0.85, 0.13, 0.02])
    modes = corners[labels].T + 0.1 * rng.normal(size=(2, len(labels)))
    modes[:, :5] = 30 * rng.normal(size=(2, 5))
    simplex = pcca(modes)
    order = simplex.memberships(corners.T).argmax(axis=0)
    median_error = 1.25 * 0.1 / np.sqrt(0.02 * len(labels))
    assert_allclose(simplex.corners[order], corners, atol=4 * median_error)
    assert np.array_equal(simplex.memberships(modes).argmax(axis=0)[5:], order[labels][5:])
    assert barrier_crowding(simplex.coordinates(modes)) < 0.05


def test_one_well_cut_in_two_is_crowded():
    rng = np.random.default_rng(1)
    for sample in (rng.normal(size=5000), rng.uniform(size=5000), rng.lognormal(size=5000)):
        assert barrier_crowding(pcca(sample[None]).coordinates(sample[None])) > 0.8


def test_a_constant_mode_has_no_simplex():
    assert pcca(np.ones((1, 100))) is None
