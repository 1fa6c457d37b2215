"""The cost of a run: how much model time has been simulated."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Ledger(Counter[float]):
    """The steps made, by their length. Whole numbers add up alike in any order."""

    @property
    def simulated_time(self) -> float:
        return sum(dt * steps for dt, steps in sorted(self.items()))


_OPEN: ContextVar[tuple[Ledger, ...]] = ContextVar("ledgers", default=())


def spend(dt: float, steps: int) -> None:
    """Enter steps in every open ledger."""
    for ledger in _OPEN.get():
        ledger[dt] += steps


@contextmanager
def paused() -> Iterator[None]:
    """For steps that are no run of the model, such as those of its flow without noise."""
    token = _OPEN.set(())
    try:
        yield
    finally:
        _OPEN.reset(token)


@contextmanager
def counting() -> Iterator[Ledger]:
    """A ledger of the steps that are made within this block."""
    token = _OPEN.set((*_OPEN.get(), ledger := Ledger()))
    try:
        yield ledger
    finally:
        _OPEN.reset(token)
