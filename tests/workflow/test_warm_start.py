"""A script that starts as a fork behaves as in an interpreter of its own."""

import fcntl
import os
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from koopman_escape.warm.launch import start_server

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks only on Linux")
STAND_IN = """
import sys
from koopman_escape.warm.launch import start_server
print(start_server("bash"), flush=True)
sys.stdin.read()
"""
SAY_IF_WARM = "import sys; print('koopman_escape.warm.usage' in sys.modules)"
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


class Workflow:
    """Stands in for Snakemake."""

    def __init__(self, study):
        self.study, self.scripts = study, study.folder / ".snakemake" / "scripts"
        self.scripts.mkdir(parents=True)
        self.process = subprocess.Popen(
            [sys.executable, "-c", STAND_IN], stdin=subprocess.PIPE, env=study.environment, **PIPES
        )
        self.prefix = self.process.stdout.readline().strip()
        self.socket = Path(re.search(r"\S+/socket", self.prefix)[0])

    def start(self, code, **variables):
        (script := self.scripts / "job.py").write_text(code)
        command = self.prefix + shlex.join([sys.executable, str(script)])
        environment = self.study.environment | variables
        return subprocess.Popen(
            ["bash", "-c", command], cwd=self.study.folder, env=environment, **PIPES
        )

    def run(self, code, **variables):
        job = self.start(code, **variables)
        out, errors = job.communicate(timeout=60)
        return job.returncode, out.strip(), errors


@pytest.fixture
def workflow(study):
    running = Workflow(study)
    with running.process:
        yield running


def test_a_job_has_its_own_directory_environment_and_state(workflow):
    code = (
        "import os, sys, json\n"
        "print(os.getcwd(), os.environ['WORD'], hasattr(json, 'mark'), __name__)\n"
        "json.mark = 1"
    )
    assert workflow.run(SAY_IF_WARM) == (0, "True", "")
    for word in ("first", "zwei's ü"):
        assert workflow.run(code, WORD=word)[1] == f"{workflow.study.folder} {word} False __main__"


def test_every_failure_reaches_the_workflow(workflow):
    for code, status, message in [
        ("raise SystemExit(3)", 3, ""),
        ("raise SystemExit('Error: bad input')", 1, "Error: bad input"),
        ("1 / 0", 1, "ZeroDivisionError"),
        ("import no_such_module", 1, "No module named 'no_such_module'"),
        ("def", 1, "SyntaxError"),
        ("import os; os.kill(os.getpid(), 9)", 1, "The job was killed"),
    ]:
        found, _, errors = workflow.run(code)
        assert found == status and message in errors
    assert workflow.run(SAY_IF_WARM)[1] == "True"


def test_a_job_ends_when_the_workflow_stops_it(workflow):
    code = "import fcntl, time\nfcntl.flock(f := open('held', 'w'), fcntl.LOCK_EX)\n"
    with workflow.start(code + "print(flush=True); time.sleep(3600)") as job:
        job.stdout.readline()
        job.kill()
        job.communicate(timeout=60)  # until the fork has closed its streams too
    with open(workflow.study.folder / "held") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
    assert workflow.run(SAY_IF_WARM)[1] == "True"


def test_an_edited_library_is_imported_afresh(workflow):
    code = "from koopman_escape.simulate.stepper import WIDTH; print(WIDTH)"
    assert workflow.run(code)[1] == "8"
    with workflow.study.edited("src/koopman_escape/simulate/stepper.py", "WIDTH = 8", "WIDTH = 9"):
        assert workflow.run(code)[1] == "9"


def test_a_killed_workflow_leaves_nothing_and_jobs_run_without_it(workflow):
    assert workflow.socket.parent.stat().st_mode & 0o077 == 0
    workflow.process.kill()
    deadline = time.monotonic() + 60
    while workflow.socket.parent.exists() and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not workflow.socket.parent.exists()
    assert workflow.run(SAY_IF_WARM) == (0, "False", "")


def test_there_is_no_server_without_bash():
    assert start_server(None) is None
    assert start_server(os.devnull) is None


def test_forks_and_fresh_interpreters_have_the_same_numbers_and_honest_benchmarks(study):
    name = "converged/mu5_alpha0.35/{}".format
    for folder, options in (("forked", []), ("fresh", ["--no-hooks"])):
        study.run(f"{folder}/{name('escapes.nc')}", *options, config={"results": folder})
    for file in ("ensemble.nc", "ulam.nc", "escapes.nc"):
        study.assert_same(f"forked/{name(file)}", f"fresh/{name(file)}")
    logs = study.folder / "forked" / "logs"
    seconds = re.search(r"finished after ([\d.]+) s", (logs / name("ensemble.log")).read_text())[1]
    usage = pd.read_csv(logs / name("ensemble.tsv"), sep="\t").iloc[0]
    # The waiting client, which Snakemake sees, has 10 MB and no time to speak of.
    assert usage.max_rss > 50 and usage.cpu_time >= float(seconds) - 0.01
