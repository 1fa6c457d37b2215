"""The saddle's mode, against an independent Galerkin solution and the limit of weak noise."""

import numpy as np
import pytest

from koopman_escape import Model
from koopman_escape.reference.saddle_mode import real_modes_near_saddle


@pytest.mark.parametrize(
    ("mu", "alpha", "saddle", "wells"),
    [(0, 0.2, -0.929, -1), (1, 0.12, -1.395, 0), (5, 0.15, -5.070, -2.901)],
)
def test_one_mode_is_the_saddles_and_the_wells_have_twins(mu, alpha, saddle, wells):
    modes = real_modes_near_saddle(Model(mu=mu, alpha=alpha), 64).dropna("real_mode")
    values, shares = modes.eigenvalue.values, modes.saddle_share.values
    assert values[shares > 0.75][0] == pytest.approx(saddle, abs=1e-3)
    np.testing.assert_allclose(shares[abs(values - wells) < 1e-3], [0, 0], atol=0.01)


def test_at_the_papers_noise_no_mode_is_the_saddles_under_strong_rotation():
    modes = real_modes_near_saddle(Model(mu=5, alpha=0.3), 64)
    np.testing.assert_allclose(modes.eigenvalue[2:4], [-2.356, -2.847], atol=1e-3)
    assert modes.saddle_share.max() < 0.5
