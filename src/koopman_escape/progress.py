"""Word from work that takes more than a moment."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

LOG = logging.getLogger(__name__)
_HIDDEN = ContextVar("hidden", default=False)
_DELAY = 2  # seconds


def progress(task: str, total: float, unit: str) -> Any:
    """A bar on standard error, as a context manager. Call its `update(amount)`."""
    return tqdm(
        total=total,
        desc=task,
        unit=f" {unit}",
        unit_scale=True,
        delay=_DELAY,
        mininterval=0.2 if sys.stderr.isatty() else 5,  # Keep logs short.
        leave=False,
        disable=_HIDDEN.get(),
    )


@contextmanager
def without_bars() -> Iterator[None]:
    """For jobs that share a terminal."""
    token = _HIDDEN.set(True)
    try:
        yield
    finally:
        _HIDDEN.reset(token)


class Forecast:
    """Counts the steps of a simulation, and says each time that they double beyond the forecast."""

    def __init__(self, task: str, steps: float) -> None:
        self._task, self._expected, self._done, self._next_word = task, steps, 0, 2.0
        self._bar = progress(task, steps, "steps")

    def __enter__(self) -> "Forecast":
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def update(self, steps: int) -> None:
        self._done += steps
        self._bar.total = max(self._expected, 1.05 * self._done)
        self._bar.update(steps)
        # A short run may overshoot by whole chunks, and keeps nobody waiting.
        if self._done > max(self._next_word * self._expected, 1e8):
            times = self._done / self._expected
            self._next_word = 2 * times
            LOG.warning("%s has taken %.2g times its forecast, and goes on.", self._task, times)


def duration(seconds: float) -> str:
    for unit, length in (("years", 3.156e7), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.0f} seconds"
