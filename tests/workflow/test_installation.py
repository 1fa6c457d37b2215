"""The study away from the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

from koopman_escape import InputError
from koopman_escape.study.template import PARTS, write_study

ROOT = Path(__file__).parents[2]


def call(*command, **options):
    return subprocess.check_output(list(map(str, command)), text=True, **options).strip()


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_init_and_snakemake_work_from_an_installed_package(tmp_path, new_copy, source):
    clone, site = tmp_path / "clone", tmp_path / "site"
    write_study(clone)
    shutil.copytree(ROOT / "src", clone / "src", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "hatch_build.py", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, clone)
    identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for arguments in (["init", "-q"], ["add", "."], [*identity, "commit", "-qm", "Test"]):
        call("git", *arguments, cwd=clone)
    commit, package = call("git", "rev-parse", "HEAD", cwd=clone), f"git+{clone.as_uri()}"
    # pip's isolated build lacks the package's dependencies. It needs a network, so it is imitated.
    (hidden := tmp_path / "hidden").mkdir()
    for name in ("lazy_loader", "numpy", "pydantic"):
        (hidden / f"{name}.py").write_text("raise ImportError('absent while pip builds')")
    bare = os.environ | {"PYTHONPATH": str(hidden)}
    if source == "wheel":
        call(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, clone, env=bare)
        (package,) = tmp_path.glob("*.whl")
    offline = "--quiet", "--no-deps", "--no-index", "--no-build-isolation"
    call(sys.executable, "-m", "pip", "install", *offline, "--target", site, package, env=bare)
    shutil.rmtree(clone)

    study = new_copy(tmp_path / "my study", library=site)
    call(site / "bin" / "koopman-escape", "init", study.folder, env=study.environment)
    assert {path.name for path in study.folder.iterdir()} == set(PARTS)
    assert "render" in study.planned()
    target = "results/quick/reference/mu0_alpha0.3/reference.nc"
    study.run(target)
    with xr.open_dataset(study.folder / target) as solution:
        assert float(solution.tau) == pytest.approx(622.951, rel=1e-3)
        assert commit.startswith(solution.attrs["commit"])


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "config.yaml").write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        write_study(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_workflow_is_free_of_lint(study):
    assert "good condition" in study.run("--lint", preset=None)
