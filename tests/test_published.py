"""The committed full run, against values from an independent Galerkin solution."""

from pathlib import Path

import numpy as np
import pandas as pd

TABLES = Path(__file__).parents[1] / "results/published/tables"
EXACT = {
    0.2: [616061, 431938, 118968, 61030],
    0.25: [6994.61, 4873.17, 1344.12, 718.86],
    0.3: [622.951, 429.420, 120.093, 68.623],
}


def table(name):
    return pd.read_csv(TABLES / f"{name}.csv")


def test_the_converged_protocol_meets_its_bounds():
    times = (
        table("exit_times").query("protocol == 'converged'").set_index(["method", "alpha", "mu"])
    )
    exact = times.tau["reference"]
    for alpha, values in EXACT.items():
        np.testing.assert_allclose(exact[alpha], values, rtol=1e-4)
    containing = 0
    for method in ("escapes", "edmd", "ulam"):
        own = times.loc[method]
        assert len(own) == 20 and (own.events >= 1000).all() and np.isfinite(own.hi).all()
        np.testing.assert_allclose(own.tau / exact, 1, atol=0.15)
        assert abs(np.exp(np.log(own.tau / exact).mean()) - 1) < 0.04
        containing += exact.between(own.lo, own.hi).sum()
    assert containing >= 50
    barriers = table("fits").query("protocol == 'converged'").barrier
    np.testing.assert_allclose(barriers, [0.2483, 0.2489, 0.2484, 0.2447], atol=0.006)


def test_table_one_and_the_saddle_mode_are_the_papers():
    values = table("table1_eigenvalues")
    printed = [-1.0026, -2.0168, -1.36273 + 1.13416j, -1.59856 + 6.45161j, -1.81455 + 13.04829j]
    np.testing.assert_allclose(values.ours_real + 1j * values.ours_imag, printed, atol=0.1)
    assert list(table("saddle_mode")["mode"]) == [3, 7, 7, 7]


def test_the_weighted_protocol_meets_its_bounds():
    times = table("exit_times").query("protocol == 'weighted'").set_index(["method", "alpha", "mu"])
    exact, own = times.tau["reference"], times.loc["escapes"]
    np.testing.assert_allclose(exact[0.1], [1.16060e22, 8.19092e21, 2.26777e21, 1.15047e21], 1e-3)
    errors = own.tau / exact - 1
    assert len(own) == 20 and errors.abs().max() < 0.04 and np.sqrt((errors**2).mean()) < 0.015
    assert abs(np.log1p(errors).mean()) < 0.007 and exact.between(own.lo, own.hi).sum() >= 17
