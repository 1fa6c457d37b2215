"""The product `instantons` at one point, against the double well's closed form."""

from pathlib import Path

import pytest
import yaml
from scipy.spatial import KDTree

from koopman_escape import reference
from koopman_escape.study import Schedule, Scope, instantons_dataset


@pytest.mark.models
def test_reversed_data_and_the_saddle_mode_lie_along_the_instanton():
    config = yaml.safe_load((Path(__file__).parents[2] / "config.yaml").read_text("utf-8"))
    scope = Scope(config | {"protocols": [], "products": ["instantons"]})
    plan = Schedule(scope).run("converged", "mu1_alpha0.3", "ensemble")
    model = plan.load()
    data = instantons_dataset(plan.settings(), reference.solve(model, reference.COARSE, 10))
    exact = KDTree(reference.instanton(model).T)
    backward, forward = (exact.query(data[name].T)[0].mean() for name in ("reversed", "forward"))
    assert backward < forward / 10
    assert data.mean_distance.values == pytest.approx([backward, forward], abs=1e-3)
    assert (data.mode_distance.idxmin("path") == "instanton").all()
    assert data.mode_rate.sel(source="exact") == pytest.approx(-1.431, abs=2e-3)
