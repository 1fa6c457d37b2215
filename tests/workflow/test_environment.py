"""The environment that a user has, which lacks the packages of the tests."""

import os
import runpy
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PINS = (ROOT / "envs/requirements.txt").read_text().splitlines()[1:]
obstacle = runpy.run_path(str(ROOT / "envs/check.py"))["obstacle"]
# In place of conda: an environment that sees the pinned packages, and not this one.
CONDA = """
import json, pathlib, sys, sysconfig, venv, yaml
words = sys.argv[1:]
if words[0] == "env":
    file, prefix = (pathlib.Path(words[words.index(key) + 1]) for key in ("--file", "--prefix"))
    assert all("==" in pin for pin in yaml.safe_load(file.read_text())["dependencies"][-1]["pip"])
    venv.create(prefix, symlinks=True)
    (site,) = prefix.glob("lib/*/site-packages")
    (site / "pins.pth").write_text(sysconfig.get_path("purelib"))
else:
    base, strict = str(pathlib.Path(sys.argv[0]).parents[1]), {"channel_priority": "strict"}
    answer = json.dumps({"conda_prefix": base, "platform": "linux-64", "get": strict})
    print("conda 25.1.0" if words == ["--version"] else answer)
"""


def pinned(**system):
    pins = [
        each for each in map(Requirement, PINS) if not each.marker or each.marker.evaluate(system)
    ]
    return [(canonicalize_name(each.name), str(each.specifier)[2:]) for each in pins]


@pytest.mark.parametrize(
    ("platform", "machine"), [("linux", "x86_64"), ("darwin", "arm64"), ("darwin", "x86_64")]
)
def test_each_system_has_one_pin_for_each_dependency(platform, machine):
    pins = pinned(sys_platform=platform, platform_machine=machine)
    assert len(dict(pins)) == len(pins)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for needed in map(Requirement, project["dependencies"]):
        assert dict(pins)[canonicalize_name(needed.name)] in needed.specifier


def test_the_pins_hold_all_that_they_need_and_what_a_report_needs():
    pins = dict(pinned())
    for name in pins:
        for needed in map(Requirement, metadata.requires(name) or []):
            extra = "reports" if name == "snakemake" else ""
            if not needed.marker or needed.marker.evaluate({"extra": extra}):
                assert pins[canonicalize_name(needed.name)] in needed.specifier


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (((3, 11), "Linux", "x86_64", "2.28", False), ""),
        (((3, 14), "Darwin", "arm64", "14.0", True), ""),
        (((3, 13), "Darwin", "x86_64", "13.6.1", False), ""),
        (((3, 10), "Linux", "x86_64", "2.36", True), "Python 3.10. Name another"),
        (((3, 15), "Linux", "aarch64", "2.36", True), "Python 3.15. Name another"),
        (((3, 14), "Darwin", "x86_64", "15.1", True), "Python 3.14. Name another"),
        (((3, 14), "Linux", "x86_64", "2.36", False), "C compiler"),
        (((3, 12), "Linux", "x86_64", "2.17", True), "glibc 2.17 on x86_64. Install"),
        (((3, 12), "Linux", "x86_64", "", True), "glibc (unknown)"),
        (((3, 12), "Darwin", "arm64", "13.4", True), "macOS 13.4 on arm64. Install"),
    ],
)
def test_a_system_outside_the_pins_range_is_told_what_to_do(system, message):
    assert message in obstacle(*system) and bool(message) == bool(obstacle(*system))


def test_this_system_is_inside_the_range():
    subprocess.run([sys.executable, ROOT / "envs/check.py"], check=True)


def test_the_conda_environment_has_the_same_pins():
    environment = yaml.safe_load((ROOT / "envs/environment.yaml").read_text())
    assert environment["dependencies"][-1] == {"pip": PINS}


def test_jobs_run_in_a_conda_environment_that_lacked_the_package(study):
    base = study.folder.with_name("conda")
    (base / "bin").mkdir(parents=True)
    (base / "bin/activate").write_text('export CONDA_PREFIX="$1" PATH="$1/bin:$PATH"')
    (base / "bin/conda").write_text(f"#!{sys.executable}\n{CONDA}")
    (base / "bin/conda").chmod(0o755)
    study.environment["PATH"] = f"{base / 'bin'}{os.pathsep}{study.environment['PATH']}"
    target = "results/quick/reference/mu0_alpha0.3/paths.nc"
    probe = "    import koopman_escape; print('imported', koopman_escape.__file__)\n    plan = "
    with study.edited("scripts/paths.py", "    plan = ", probe):
        output = study.run(target, "--sdm", "conda", "--conda-prefix", base / "envs")
        assert f"imported {base / 'envs'}" in output
        assert not study.planned(target)


@pytest.mark.parametrize("config", ["", "    config: {'results': 'theirs', 'seed': 3}\n"])
def test_the_study_is_a_module_of_another_workflow(study, config):
    outer = study.folder.with_name("outer")
    outer.mkdir()
    target = f"{'theirs' if config else 'results'}/reference/mu0_alpha0.3/paths.nc"
    (outer / "Snakefile").write_text(
        f"module escape:\n    snakefile: '../a study/Snakefile'\n{config}"
        "use rule * from escape as escape_*\n"
    )
    study.folder = outer
    assert "render" in study.planned("escape_all", preset=None)
    if config:
        study.run(target, preset=None)
        assert (outer / target).exists() and not study.planned(target, preset=None)
