"""Only the locks of a run that is known to be dead are cleared."""

import subprocess
import sys

import pytest

RUN = """
import pathlib, socket, sys
from koopman_escape.study import clear_dead_locks
socket.gethostname = lambda: sys.argv[2]
clear_dead_locks(pathlib.Path(sys.argv[1]))
print(flush=True)
sys.stdin.read()
"""


@pytest.fixture
def lock(tmp_path):
    (tmp_path / "locks").mkdir()
    return tmp_path / "locks" / "0.output.lock"


def started(lock, node):
    command = [sys.executable, "-c", RUN, lock.parent, node]
    run = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert run.stdout.readline()
    return run


def survives_a_run_on(node, lock):
    started(lock, node).communicate()
    return lock.exists()


def test_a_lock_is_cleared_once_its_run_is_dead_and_only_from_its_node(lock):
    with started(lock, "login1.site") as run:
        lock.touch()
        assert survives_a_run_on("login1.site", lock)
        run.kill()
    # To another node whose disk keeps `flock` local, a live run looks just like this.
    assert survives_a_run_on("login2.site", lock)
    assert not survives_a_run_on("login1.site", lock)


def test_a_dead_run_does_not_cost_another_nodes_run_its_lock(lock):
    with started(lock, "login2") as elsewhere, started(lock, "login1") as here:
        lock.touch()
        here.kill()
        elsewhere.kill()
    assert survives_a_run_on("login1", lock)


def test_the_lock_of_another_workflow_stays(lock):
    lock.touch()
    assert survives_a_run_on("login1", lock)
