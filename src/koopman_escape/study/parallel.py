"""Independent tasks of one job, on several cores."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor

_tasks: Sequence[Callable[[], object]] = ()


def run_all(tasks: Sequence[Callable[[], object]], processes: int) -> None:
    """Forks inherit the tasks and the imports. Where forks are unsafe, this process does all."""
    if processes < 2 or sys.platform != "linux":
        for task in tasks:
            task()
        return
    forks = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(processes, forks, _adopt, (tasks,)) as pool:
        list(pool.map(_run, range(len(tasks))))


def _adopt(tasks: Sequence[Callable[[], object]]) -> None:
    global _tasks
    _tasks = tasks
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _run(index: int) -> None:
    _tasks[index]()


def _end_with_parent() -> None:
    """A fork whose job was killed would wait for its next task for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
