"""The ladders of `error_budget`, against simulations and other solutions."""

import numpy as np
import pytest

from koopman_escape import InputError, reference


@pytest.mark.parametrize(
    ("mu", "alpha", "dt", "simulated", "standard_error"),
    [
        (10, 0.2, 0.001, 0.47, 0.02),
        (10, 0.225, 0.001, 0.57, 0.01),
        (5, 0.225, 0.001, 0.88, 0.02),
        (1, 0.225, 0.01, 0.93, 0.02),
    ],
)
def test_time_step_rung_matches_simulations(model_of, mu, alpha, dt, simulated, standard_error):
    """The ratios are Euler–Maruyama's transition time over the exact one."""
    model = model_of(mu=mu, alpha=alpha)
    budget = reference.error_budget(model, dt=dt, look=dt, degree=4, lag=1.5, resolution=80)
    edmd, escapes = budget["edmd_time"].to_series(), budget["escape_time"].to_series()
    for ratio in (
        edmd["time_step"] / edmd["exact"],
        escapes["time_step"] / escapes["basin_boundary"],
    ):
        assert ratio == pytest.approx(simulated, abs=3 * standard_error)
    assert escapes["looking"] > escapes["time_step"]


@pytest.mark.parametrize(
    ("alpha", "lag", "ratio"), [(0.2, 2.5, 0.72), (0.2, 20, 0.95), (0.25, 0.005, 0.74)]
)
def test_dictionary_rung_matches_edmd_on_infinite_data(model_of, alpha, lag, ratio):
    model = model_of(alpha=alpha)
    budget = reference.error_budget(model, dt=0, look=0, degree=12, lag=lag, resolution=60)
    times = budget["edmd_time"].to_series()
    assert times["dictionary"] / times["exact"] == pytest.approx(ratio, abs=0.005)


def test_every_rung_without_rotation(model_of, line):
    budget = reference.error_budget(
        model_of(), dt=0, look=0.04, degree=6, lag=1, learnt=lambda points: points[0] - 0.1
    )
    x, shift = line(0.3), 0.5826 * 0.3 * np.sqrt(0.04)
    expected = {
        "law": np.pi / np.sqrt(2) * np.exp(0.5 / 0.3**2),
        "exact": 622.951,
        **dict.fromkeys(["zero_line", "basin_boundary", "time_step"], x.passage_time(-1, 0)),
        **dict.fromkeys(["looking", "dictionary"], x.passage_time(-1, shift)),
        "learnt": (x.passage_time(-1, 0.1 + shift) + x.passage_time(1, 0.1 - shift)) / 2,
    }
    assert budget["rung"].values.tolist() == list(expected)
    np.testing.assert_allclose(budget["escape_time"], list(expected.values()), rtol=1e-3)
    assert budget.attrs["warning"] == ""
    # y is stationary and Gaussian when x reaches 0.
    deviation = 0.3 / np.sqrt(2)
    assert budget["exit_distance"].item() == pytest.approx(deviation, rel=1e-2)
    assert budget["avoiding_share"].item() == pytest.approx(0.0184, abs=0.004)  # ± half a cell


def test_a_learnt_function_that_separates_nothing_is_reported(model_of):
    budget = reference.error_budget(
        model_of(), dt=0, look=0, degree=2, lag=1, learnt=lambda p: p[1] + 0.5, resolution=40
    )
    assert np.isnan(budget["escape_time"].sel(rung="learnt"))
    assert "opposite signs" in budget.attrs["warning"]


def test_impossible_requests_are_refused(model_of):
    with pytest.raises(InputError, match="two wells"):
        reference.error_budget(model_of("ring"), dt=0, look=0, degree=2, lag=1)
    with pytest.raises(InputError, match="look ≥ dt"):
        reference.error_budget(model_of(), dt=0.1, look=0.01, degree=2, lag=1)
