import os
from functools import partial

import pytest

from koopman_escape import InputError
from koopman_escape.study.parallel import run_all


@pytest.mark.parametrize("processes", [1, 2])
def test_each_task_runs_once(tmp_path, processes):
    run_all([partial(os.mkdir, tmp_path / str(k)) for k in range(5)], processes)
    assert sorted(path.name for path in tmp_path.iterdir()) == list("01234")


@pytest.mark.parametrize("processes", [1, 2])
def test_a_tasks_error_is_the_jobs(processes):
    def refuse():
        raise InputError("no such column")

    with pytest.raises(InputError, match="no such column"):
        run_all([int, refuse], processes)
