"""Copies of the study, and the real Snakemake run in them."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
import xarray as xr
import yaml

from koopman_escape.study.template import write_study

ROOT = Path(__file__).parents[2]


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

    def assert_same(self, first, second):
        with xr.open_dataset(self.folder / first) as a, xr.open_dataset(self.folder / second) as b:
            xr.testing.assert_equal(a, b)


@pytest.fixture(scope="session")
def new_copy():
    return Copy


@pytest.fixture
def study(tmp_path):
    return Copy(tmp_path / "a study")


@pytest.fixture(scope="session")
def quick(tmp_path_factory):
    """The quick preset, finished. Its tests share the group `quick`, so it runs once."""
    copy = Copy(tmp_path_factory.mktemp("quick") / "a study")
    copy.output, copy.results = copy.run(), copy.folder / "results" / "quick"
    return copy
