"""The environment that a user has, which lacks the packages of the tests."""

import runpy
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PINS = (ROOT / "envs/requirements.txt").read_text().splitlines()[1:]
obstacle = runpy.run_path(str(ROOT / "envs/check.py"))["obstacle"]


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
