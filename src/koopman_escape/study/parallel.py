"""Independent tasks of one job, on several cores."""

from collections.abc import Callable, Sequence

from koopman_escape import workers


def run_all(tasks: Sequence[Callable[[], object]], processes: int) -> None:
    """Forks inherit the tasks and the imports. Where forks are unsafe, this process does all."""

    def run(task: Callable[[], object]) -> None:
        task()

    with workers.using(max(processes, 1)):
        workers.mapped(run, tasks)
