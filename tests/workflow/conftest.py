"""Copies of the study, and the real Snakemake run in them."""

import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path

import pytest
import xarray as xr
import yaml
from packaging.utils import canonicalize_name

from koopman_escape.study.template import write_study

ROOT = Path(__file__).parents[2]
HIDING = """
import sys
from importlib.machinery import PathFinder

class Hiding(PathFinder):
    @classmethod
    def find_spec(cls, name, path=None, target=None):
        return None if name in {} else super().find_spec(name, path, target)

sys.meta_path[sys.meta_path.index(PathFinder)] = Hiding
"""


class Copy:
    """The workflow with a library of its own, so that tests can edit both."""

    def __init__(self, folder, library=None):
        self.folder = folder
        if library is None:
            write_study(folder)
            library = shutil.copytree(ROOT / "src", folder / "src")
        self.environment = os.environ | {
            "PYTHONPATH": str(library),
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "XDG_CACHE_HOME": str(folder / "cache"),
        }
        self.environment.pop("PYTHONDONTWRITEBYTECODE", None)

    def command(self, *arguments, preset="quick", config=None, cores=2):
        files = [f"workflow/presets/{preset}.yaml"] if preset else []
        if config:
            (self.folder / "overlay.yaml").write_text(yaml.safe_dump(config))
            files.append("overlay.yaml")
        options = ["--cores", str(cores), *(["--configfile", *files] if files else [])]
        return ["snakemake", *arguments, *options]

    def execute(self, command, succeeds=True, **options):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        done = subprocess.run(command, cwd=self.folder, env=self.environment, **streams, **options)
        assert (done.returncode == 0) == succeeds, done.stdout[-6000:]
        return done.stdout

    def run(self, *arguments, succeeds=True, **settings):
        return self.execute(self.command(*arguments, **settings), succeeds)

    def planned(self, *arguments, **settings):
        """The jobs of a dry run, named by their logs, like paper/mu0_alpha0.3/edmd."""
        return set(
            re.findall(r"logged in \S*logs/(\S+)\.log", self.run(*arguments, "-n", **settings))
        )

    @contextmanager
    def edited(self, name, old, new):
        path = self.folder / name
        text, times = path.read_text(), path.stat()
        assert old in text
        path.write_text(text.replace(old, new))
        try:
            yield
        finally:
            path.write_text(text)
            os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))

    def copied_to(self, folder, leaving=()):
        """As `scp -r` may leave it: with new times, and each result older than its inputs."""
        ignore = shutil.ignore_patterns("cache", "__pycache__", *leaving)
        shutil.copytree(self.folder, folder, ignore=ignore, copy_function=shutil.copy)
        now = time.time()
        for path in folder.rglob("*"):
            if (source := self.folder / path.relative_to(folder)).is_file():
                age = (source.stat().st_mtime - now) / 1000
                os.utime(path, (now, now - 3600 - age))
        return Copy(folder, library=folder / "src")

    def hide_test_packages(self):
        """From now on only what envs/requirements.txt pins can be imported, as for a user."""
        pins = re.findall(r"^[\w-]+(?===)", (ROOT / "envs/requirements.txt").read_text(), re.M)
        allowed = {*pins, "koopman-escape"}
        hidden = [
            module
            for module, owners in metadata.packages_distributions().items()
            if not allowed & set(map(canonicalize_name, owners)) and module != "koopman_escape"
        ]
        site = self.folder / "site"
        site.mkdir(exist_ok=True)
        (site / "sitecustomize.py").write_text(HIDING.format(hidden))
        self.environment["PYTHONPATH"] += f"{os.pathsep}{site}"
        return self

    def assert_same(self, first, second):
        with xr.open_dataset(self.folder / first) as a, xr.open_dataset(self.folder / second) as b:
            xr.testing.assert_equal(a, b)


@pytest.fixture(scope="session")
def new_copy():
    return Copy


@pytest.fixture
def study(tmp_path):
    return Copy(tmp_path / "a study").hide_test_packages()


@pytest.fixture(scope="session")
def quick(tmp_path_factory):
    """The quick preset, finished. Its tests share the group `quick`, so it runs once."""
    copy = Copy(tmp_path_factory.mktemp("quick") / "a study").hide_test_packages()
    copy.output, copy.results = copy.run(), copy.folder / "results" / "quick"
    return copy
