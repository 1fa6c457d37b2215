"""The two promises toward release 0.1: its programs run, and its files open."""

import json
import tarfile
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import koopman_escape as ke
from koopman_escape._vector.jit import host_cpu
from koopman_escape.io import read_netcdf, stored_settings
from koopman_escape.study import Schedule, Scope, estimate_point
from koopman_escape.study.code import imported_names

ROOT = Path(__file__).parents[2]
RELEASED = ROOT / "tests" / "released"
POINT = "results/converged/mu0_alpha0.35"


def unpack(name, folder):
    with tarfile.open(RELEASED / f"{name}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture
def old(tmp_path, new_copy):
    return new_copy(unpack("study", tmp_path / "old study"), library=ROOT / "src")


def assert_released_numbers(found, released, retrained=True):
    """Only the statistics agree without fused multiply-adds, or from another training run.

    The release stopped the converged training at a transition, which biased it.
    """
    found = found.merge(released[["protocol", "mu", "alpha", "method"]])
    assert len(found) == len(released)
    assert ((found.lo / 2 < released.tau) & (released.tau < 2 * found.hi)).all()
    if "+fma" not in host_cpu()[1]:
        return
    assert ((found.lo <= 1.001 * released.hi) & (released.lo <= 1.001 * found.hi)).all()
    changed = (released.protocol == "converged") & (released.events > 0) & retrained
    found, released = found[~changed], released[~changed]
    np.testing.assert_array_equal(found.events, released.events)
    # The release's single precision moved one EDMD time by 0.1 %, which is now checked for.
    tolerance = np.where(released.method == "edmd", 2e-3, 1e-6)
    for column in ("tau", "lo", "hi"):
        assert (np.abs(found[column] / released[column] - 1) < tolerance).all()


def test_every_name_that_its_scripts_import_is_there(old):
    names = {name for path in old.folder.rglob("*.py") for name in imported_names(path)}
    ours = [name for name in names if name.startswith("koopman_escape.")]
    assert len(ours) > 70
    for name in ours:
        module, _, attribute = name.rpartition(".")
        assert hasattr(import_module(module), attribute) or import_module(name)


def test_its_documented_python_names_work():
    from koopman_escape import Analysis, InputError, Options, analyze, reference
    from koopman_escape.models import theory
    from koopman_escape.models.model import Model

    assert issubclass(InputError, ValueError) and Options(lag=2, min_stay=0, core=0.9).lag == 2
    assert isinstance(analyze(np.arange(200) // 20 % 2, lag=1), Analysis)
    assert theory.prefactor(Model("double_well", mu=1)) == pytest.approx(np.pi / 2)
    documented = (
        "solve killed_process mean_first_passage error_budget basin_boundary instanton "
        "relaxation_path full_prefactor line_distances COARSE RESOLUTION"
    )
    assert all(hasattr(reference, name) for name in documented.split())


def test_its_config_and_presets_are_valid(old, monkeypatch):
    monkeypatch.chdir(old.folder)
    for path in (old.folder / "config.yaml", *old.folder.glob("workflow/presets/*")):
        config = yaml.safe_load(path.read_text("utf-8"))
        assert Scope(config).settings.results == config["results"]


def test_its_folder_plans_its_own_jobs_and_analyses_a_data_set(old):
    jobs = old.planned()
    assert {"paper/mu0_alpha0.3/edmd", "converged/mu5_alpha0.35/summary", "render"} <= jobs
    assert not any(job.startswith("weighted") for job in jobs)
    np.savetxt(old.folder / "coin.txt", np.cumsum(np.random.default_rng(0).random(900) < 0.05) % 2)
    target = "results/quick/datasets/coin/analysis.json"
    old.run(target, config={"datasets": {"coin": {"files": "coin.txt"}}})
    assert len(json.loads((old.folder / target).read_text("utf-8"))["states"]) == 2


def test_its_files_give_its_numbers_until_the_rules_replace_its_biased_training(study):
    unpack("files", study.folder)
    point = study.folder / POINT
    released = pd.read_csv(point / "summary.csv")
    assert read_netcdf(study.folder / "analysis/analysis.nc").sizes["frame"] == 600
    ke.analyze(np.arange(200) // 20 % 2).save(study.folder / "analysis")  # known as its own
    files = {path.stem: read_netcdf(path) for path in point.glob("*.nc")}
    assert {each.attrs["format_version"] for each in files.values()} == {1}
    config = yaml.safe_load((study.folder / "small.yaml").read_text("utf-8"))
    plan = Schedule(Scope(config)).summary("converged", point.name).settings()
    methods = ["escapes", "edmd", "ulam"]
    found = estimate_point(plan | {"methods": methods}, {"ensemble": files["ensemble"]})
    assert_released_numbers(found.summary, released[released.method.isin(methods)], False)
    study.execute(
        [*study.command(f"{POINT}/summary.csv", preset=None), "--configfile", "small.yaml"]
    )
    assert stored_settings(read_netcdf(point / "ensemble.nc"))["until"] == "end"
    assert_released_numbers(pd.read_csv(point / "summary.csv"), released)


@pytest.mark.xdist_group("quick")
def test_a_seed_gives_the_released_table(quick):
    released = pd.read_csv(RELEASED / "quick_exit_times.csv")
    assert_released_numbers(pd.read_csv(quick.results / "tables/exit_times.csv"), released)


@pytest.mark.models
def test_its_folder_runs_its_quick_preset_unedited(old):
    assert "meets all" in old.run(cores=1)
    results, released = old.folder / "results/quick", RELEASED / "quick_exit_times.csv"
    assert len(list(results.glob("figures/*.pdf"))) == 14
    assert_released_numbers(pd.read_csv(results / "tables/exit_times.csv"), pd.read_csv(released))
