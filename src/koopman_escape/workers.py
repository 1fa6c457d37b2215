"""Independent tasks on several cores.

The workers are forks, which inherit the model and its compiled kernels. Where forks are unsafe, as
on macOS and Windows, this process does all. No result depends on the number of workers.
"""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from koopman_escape import ledger
from koopman_escape.errors import InputError, option
from koopman_escape.progress import without_bars

Item = TypeVar("Item")
Result = TypeVar("Result")
_ALLOWED = ContextVar("workers", default=1)


@contextmanager
def using(count: int | None) -> Iterator[None]:
    """Within this block `mapped` uses so many workers; None stands for all cores that are ours."""
    can_fork = sys.platform == "linux" and not multiprocessing.current_process().daemon
    token = _ALLOWED.set((count or len(os.sched_getaffinity(0))) if can_fork else 1)
    try:
        yield
    finally:
        _ALLOWED.reset(token)


def available() -> int:
    return _ALLOWED.get()


def mapped(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`function` of each item. The items are dealt out in turn, and this process takes a hand."""
    count = max(min(available(), len(items)), 1)
    results: list[Any] = [None] * len(items)
    forks = []
    try:
        for hand in range(1, count):
            forks.append(_fork(function, items[hand::count]))
        with using(1 if forks else available()):
            results[::count] = map(function, items[::count])
        for hand, (_, receiver) in enumerate(forks, 1):
            results[hand::count] = _received(receiver)
    finally:
        for process, receiver in forks:
            process.kill()
            process.join()
            receiver.close()
    return results


def _fork(function: Callable[[Item], Any], items: Sequence[Item]) -> tuple[Any, Connection]:
    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(
        target=_work, args=(function, items, sender)
    )
    # Python warns of forks beside threads. Ours are the progress bar's, which a worker never uses.
    with sender, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        process.start()
    return process, receiver


def _work(function: Callable[[Item], Any], items: Sequence[Item], sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent hears Ctrl-C, and ends its forks.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with using(1), without_bars(), ledger.counting() as spent:
        try:
            sender.send((list(map(function, items)), dict(spent)))
        except Exception as error:
            sender.send((error, {}))


def _received(receiver: Connection) -> list[Any]:
    try:
        answer, spent = receiver.recv()
    except EOFError:
        raise InputError(
            f"A worker was killed, perhaps for lack of memory. Give fewer {option('workers')}."
        ) from None
    if isinstance(answer, Exception):
        raise answer
    for dt, steps in spent.items():
        ledger.spend(dt, steps)
    return list(answer)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
