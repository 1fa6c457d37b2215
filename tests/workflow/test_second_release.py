"""The two promises toward commit 1d93382: its programs run, and its files open."""

import json
import tarfile
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import koopman_escape as ke
from koopman_escape.io import read_netcdf, stored_settings
from koopman_escape.study import weighted_estimates
from koopman_escape.study.code import imported_names

ROOT = Path(__file__).parents[2]


def unpack(name, folder):
    with tarfile.open(ROOT / "tests" / "released" / f"{name}_1d93382.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def test_every_name_that_its_scripts_import_is_there(tmp_path):
    names = {
        name for path in unpack("study", tmp_path).rglob("*.py") for name in imported_names(path)
    }
    ours = [name.rpartition(".") for name in names if name.startswith("koopman_escape.")]
    assert len(ours) > 70
    assert all(hasattr(import_module(module), attribute) for module, _, attribute in ours)


def test_its_fluxes_give_its_times_and_its_flags(tmp_path):
    (point,) = unpack("weighted", tmp_path).glob("results/weighted/*")
    flux = read_netcdf(point / "flux.nc")
    found = weighted_estimates(stored_settings(flux) | {"methods": ["theory"]}, {"flux": flux})
    released = pd.read_csv(point / "summary.csv").query("method != 'reference'")
    np.testing.assert_allclose(found.summary[["tau", "lo", "hi"]], released[["tau", "lo", "hi"]])
    assert list(found.flags.reason) == list(pd.read_csv(point / "flags.csv").reason) != []
    np.testing.assert_allclose(found.datasets["flux"].dwell_time, flux.dwell_time)


@pytest.mark.models
def test_its_folder_runs_unedited(tmp_path, new_copy):
    old = new_copy(unpack("study", tmp_path / "old study"), library=ROOT / "src")
    config = yaml.safe_load((old.folder / "workflow/presets/quick.yaml").read_text("utf-8"))
    points = "weighted/mu0_alpha0.3", "converged/mu0_alpha0.3"
    assert "render" in old.planned()
    old.run(*(f"{config['results']}/{point}/summary.csv" for point in points))
    for point in points:
        times = pd.read_csv(old.folder / config["results"] / point / "summary.csv")
        np.testing.assert_allclose(times.tau, 622.951, rtol=4 / np.sqrt(200))


def test_its_results_keep_their_fields_and_their_flags_are_strings():
    model = ke.Model.from_functions(lambda x: x - x**3, 0.3, [-1, 1], None, None, None, None)
    result = ke.escape_times(model, duration=1e4, lag=2, events=20, dictionary="auto", states=2)
    assert "transitions are fewer" in result.timescale.flags[0] and "; ".join(result.warnings)
    assert ke.Time(1.0, 0.5, 2.0, 3, ("a reason",)).flagged("another").flags[1] == "another"
    document = json.loads(result.to_json())
    assert document["format"] == "koopman-escape run 1"
    keys = "timescale timescales wells rates warnings notes method settings version"
    assert set(keys.split()) <= set(document)
    assert {"value", "lo", "hi", "events", "flags"} <= set(document["wells"][1]["exit_time"])
