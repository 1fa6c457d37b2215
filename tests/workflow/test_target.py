"""A model with one start and a target, swept by the workflow."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from koopman_escape import InputError
from koopman_escape.study import Scope

RUNAWAY = str(Path(__file__).parents[2] / "examples" / "models" / "runaway.py")
CONFIG = {"model": RUNAWAY, "grid": {"temperature": [0.01, 0.02]}}


def test_the_direct_protocols_are_refused_by_name():
    with pytest.raises(InputError, match="weighted protocol alone"):
        Scope(CONFIG | {"protocols": ["converged"]})


@pytest.mark.models
def test_the_sweep_agrees_with_the_exact_solver(study):
    assert "meets all" in study.run(config=CONFIG)
    results = study.folder / "results/quick"
    times = pd.read_csv(results / "tables/exit_times.csv").set_index("method")
    np.testing.assert_allclose(times.tau.escapes, times.tau.reference, rtol=4 * 0.03)
    assert (results / "figures/overview.png").stat().st_size > 10_000
