"""Side-by-side timing that a busy machine disturbs as little as possible."""

import time
from collections.abc import Callable
from typing import NamedTuple


class Work(NamedTuple):
    run: Callable[[], object]
    units: int


def nanoseconds(contenders: dict[str, Work], rounds: int = 7) -> dict[str, float]:
    """Each one's best time a unit. They take turns, after one untimed run that compiles."""
    best = dict.fromkeys(contenders, float("inf"))
    for work in contenders.values():
        work.run()
    for _ in range(rounds):
        for name, work in contenders.items():
            start = time.perf_counter()
            work.run()
            best[name] = min(best[name], 1e9 * (time.perf_counter() - start) / work.units)
    return best


def require(agrees: bool, subject: str) -> None:
    if not agrees:
        raise SystemExit(f"The answers differ, so the times mean nothing: {subject}")
