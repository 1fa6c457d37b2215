"""Every model of the gallery in full, with no options."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from koopman_escape import Model, reference

EXAMPLES = Path(__file__).parents[1] / "examples"
GALLERY = runpy.run_path(str(EXAMPLES / "gallery.py"))
NAMES = list(GALLERY["TRUTHS"])
HALVES = [NAMES[::2], NAMES[1::2]]
SOLVED = ["cessi", "energy_balance", "kramers", "hopf", "metzner", "schlogl", "lake", "josephson"]


def test_every_model_has_a_truth_and_a_row_in_the_table():
    assert {path.stem for path in EXAMPLES.glob("models/*.py")} == set(NAMES)
    assert all(f"[{name}](" in (EXAMPLES / "README.md").read_text("utf-8") for name in NAMES)


@pytest.mark.models
@pytest.mark.parametrize("names", HALVES, ids=["first half", "second half"])
def test_the_gallery_is_unflagged_right_and_honest(names):
    runs = {name: GALLERY["run"](name, seed=0) for name in names}
    for name, run in runs.items():
        assert not run["result"].warnings, name
        assert abs(run["ratio"] - 1) < 0.1, name
        if name in SOLVED:
            exact = reference.solve(Model(EXAMPLES / "models" / f"{name}.py")).first_passage.values
            found = [well.exit_time.value for well in run["result"].wells]
            np.testing.assert_allclose(found, exact, rtol=4 * 0.03, err_msg=name)
    squares = sum(run["deviation"] ** 2 for run in runs.values())
    assert stats.chi2.ppf(0.001, len(runs)) < squares < stats.chi2.ppf(0.999, len(runs))
