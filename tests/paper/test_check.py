import itertools

import numpy as np
import pandas as pd
import pytest

from koopman_escape.io.presentation import presentable
from koopman_escape.paper.check import check_table, conclusion, least_containing
from koopman_escape.paper.weak_noise import weak_noise_fits
from koopman_escape.study.results import Results

GRID = {"mu": [0, 1, 5, 10], "alpha": [0.2, 0.225, 0.25, 0.275, 0.3]}


def checked(folder, events=1000, ulam=1.0, barrier=0.25, flagged=""):
    rows = []
    for mu, alpha in itertools.product(*GRID.values()):
        for method, factor in {"escapes": 1, "edmd": 1, "ulam": ulam, "reference": 1}.items():
            tau = factor * np.exp(0.5 / alpha**2)
            hi = np.inf if method == flagged else 1.06 * tau
            rows.append(("converged", mu, alpha, method, tau, 0.94 * tau, hi, events))
    (folder / "tables").mkdir()
    columns = ["protocol", "mu", "alpha", "method", "tau", "lo", "hi", "events"]
    times = pd.DataFrame(rows, columns=columns)
    times.to_csv(folder / "tables/exit_times.csv")
    times[times.method == flagged].assign(reason="doubt").to_csv(folder / "tables/flags.csv")
    fits = pd.DataFrame({"protocol": "converged", "mu": GRID["mu"], "barrier": barrier})
    fits.to_csv(folder / "tables/fits.csv")
    outline = {"results": folder, "grid": GRID, "fits": True}
    return check_table(Results(outline, folder.glob("tables/*")))


def test_a_full_study_is_held_to_the_stated_bounds(tmp_path):
    table = checked(tmp_path)
    np.testing.assert_allclose(table.bound, [0.15, 0.04] * 3 + [50] + [0.006] * 4)
    assert "meets all 11" in conclusion(table)


@pytest.mark.parametrize(
    ("fault", "misses"),
    [({"ulam": 1.05}, 1), ({"ulam": 1.16}, 3), ({"barrier": 0.243}, 4), ({"flagged": "ulam"}, 2)],
)
def test_faults_are_found(tmp_path, fault, misses):
    assert f"FALLS SHORT of {misses} of" in conclusion(checked(tmp_path, **fault))


def test_a_flagged_reference_is_named(tmp_path):
    assert "exact solution is flagged is 20" in conclusion(checked(tmp_path, flagged="reference"))


def test_a_small_study_is_judged_by_its_size(tmp_path):
    np.testing.assert_allclose(checked(tmp_path, 250).bound, [0.3, 0.08] * 3 + [50] + [0.012] * 4)
    assert [least_containing(n) for n in (12, 60, 600)] == [7, 50, 500]


def weighted(folder, errors, tolerance=0.025, width=0.018):
    """A study of the weighted protocol alone, whose points have these relative errors."""
    points, rows = itertools.product(GRID["mu"], [0.1, 0.125, 0.15, 0.175, 0.2]), []
    for (mu, alpha), error in zip(points, errors, strict=False):
        exact = 2 * np.exp(0.5 / alpha**2)
        tau = exact * (1 + error)
        rows.append((mu, alpha, "escapes", tau, tau / (1 + width), tau * (1 + width)))
        rows.append((mu, alpha, "reference", exact, exact, exact))
    times = pd.DataFrame(rows, columns=["mu", "alpha", "method", "tau", "lo", "hi"])
    (folder / "tables").mkdir(exist_ok=True)
    times.assign(protocol="weighted").to_csv(folder / "tables/exit_times.csv")
    times[:0].assign(protocol="").to_csv(folder / "tables/flags.csv")
    outline = {"results": folder, "grid": GRID, "fits": False, "weighted": tolerance}
    return Results(outline, folder.glob("tables/*"))


@pytest.mark.parametrize(
    ("errors", "missed"),
    [
        ([0.01, -0.01] * 10, []),
        ([0.041] + [0] * 19, [0]),
        ([0.016, -0.016] * 10, [1]),
        ([0.008] * 20, [2]),
        ([0.02, -0.02] * 2 + [0] * 16, [3]),
    ],
)
def test_the_weighted_protocol_is_held_to_its_four_bounds(tmp_path, errors, missed):
    table = check_table(weighted(tmp_path, errors))
    np.testing.assert_allclose(table.bound, [0.04, 0.015, 0.007, 17])
    assert list(table.index[~table.met]) == missed


def test_the_weak_noise_fit_has_the_interval_of_least_squares(tmp_path):
    fit = weak_noise_fits(weighted(tmp_path, [0] * 5)).iloc[0]
    exponents = 2 / np.array([0.1, 0.125, 0.15, 0.175, 0.2]) ** 2
    _, covariance = np.polyfit(exponents, exponents, 1, cov="unscaled")
    widths = [fit.barrier_hi - fit.barrier, np.log(fit.prefactor_hi / fit.prefactor)]
    assert [fit.barrier, fit.prefactor, fit.exact_prefactor] == pytest.approx([0.25, 2, 2])
    assert widths == pytest.approx(np.log(1.018) * np.sqrt(np.diag(covariance)))


def test_intervals_and_complex_numbers_take_one_cell():
    row = {
        "tau": 123456.7,
        "tau_lo": 0,
        "tau_hi": np.inf,
        "z_real": -1.5,
        "z_imag": 2.0,
        "met": True,
    }
    shown = presentable(pd.DataFrame([row])).iloc[0].to_dict()
    assert shown == {"τ": "123457 [0, ∞]", "z": "−1.5 ± 2i", "met": "yes"}
