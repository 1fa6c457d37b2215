import numpy as np
import pytest

from koopman_escape.escapes.fits import arrhenius
from koopman_escape.paper.claims.grading import by_size, overlap, within
from koopman_escape.paper.claims.times import barrier_half_width


def test_a_claim_holds_at_all_points_or_in_part_at_half():
    cases = [1, -1], [0, 2], [0, -2, np.nan], [np.nan], []
    outcomes = [within("rule", misses, 1).outcome for misses in cases]
    assert outcomes == ["holds", "holds in part", "does not hold", "not tested", "not tested"]


def test_one_miss_is_graded_by_its_size():
    outcomes = [by_size("rule", miss, 2, 3).outcome for miss in (1, 2.5, 4, np.nan)]
    assert outcomes == ["holds", "holds in part", "does not hold", "not tested"]


@pytest.mark.parametrize("miss, near", [(0.5, False), (0.95, True), (1.05, True), (1.2, False)])
def test_a_row_near_its_bound_says_so(miss, near):
    for grade in within("rule", [miss], 1), by_size("rule", miss, 1, 5):
        assert ("near the bound" in grade.criterion) == near


def test_intervals_overlap_if_they_share_a_point():
    for a, b in np.sort(np.random.default_rng(0).normal(size=(200, 2, 2))):
        shared = max(a[0], b[0]) <= min(a[1], b[1])
        assert overlap(a, b).outcome == ("holds" if shared else "does not hold")
    assert overlap((0, np.inf), (1, 2)).outcome == "not tested"


def test_the_expected_interval_is_that_of_fits_to_exponential_times():
    alphas, escapes, fits = np.linspace(0.2, 0.3, 5), 100, 20_000
    means = np.random.default_rng(0).gamma(escapes, 1 / escapes, (len(alphas), fits))
    barriers, _ = arrhenius(alphas, np.exp(0.5 / alphas[:, None] ** 2) * means)
    expected = barrier_half_width(alphas, escapes)
    assert 1.96 * barriers.std() == pytest.approx(expected, rel=4 / np.sqrt(2 * fits))
