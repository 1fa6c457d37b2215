"""A row of the verdict, and the rules that grade it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

HOLDS, IN_PART, FAILS, UNTESTED = "holds", "holds in part", "does not hold", "not tested"
NEAR = 1.1


class Grade(NamedTuple):
    criterion: str
    outcome: str


UNGRADED = Grade("", UNTESTED)


class Claim(NamedTuple):
    """`verdict`: is it true of the system? `replicates`: does the paper's protocol give it?"""

    claim: str
    published: str
    paper_protocol: str
    converged: str
    exact: str
    verdict: Grade
    replicates: Grade

    def row(self) -> dict[str, str]:
        return self._asdict() | {
            "verdict": self.verdict.outcome,
            "replicates": self.replicates.outcome,
            "criterion": self.verdict.criterion,
            "replication_criterion": self.replicates.criterion,
        }


def within(criterion: str, misses: Any, bound: float) -> Grade:
    """Holds if all misses are within the bound, and in part if at least half are."""
    sizes = np.abs(np.ravel(misses))
    if np.isnan(sizes).all():
        return Grade(criterion, UNTESTED)

    def outcome(scale: float) -> str:
        met = np.mean(sizes <= scale * bound)
        return HOLDS if met == 1 else IN_PART if met >= 0.5 else FAILS

    return _graded(criterion, outcome)


def by_size(criterion: str, miss: float, whole: float, part: float) -> Grade:
    """Holds up to the first bound, and in part up to the second."""
    if np.isnan(miss):
        return Grade(criterion, UNTESTED)
    return _graded(
        criterion,
        lambda scale: (
            HOLDS if miss <= scale * whole else IN_PART if miss <= scale * part else FAILS
        ),
    )


def overlap(ours: tuple[float, float], printed: tuple[float, float]) -> Grade:
    """Whether two intervals, each given by its ends, have a point in common."""
    distance = abs(sum(ours) - sum(printed))
    widths = ours[1] - ours[0] + printed[1] - printed[0]
    return within("the intervals overlap", distance / widths if widths < np.inf else np.nan, 1)


def _graded(criterion: str, outcome: Callable[[float], str]) -> Grade:
    near = outcome(1 / NEAR) != outcome(NEAR)
    return Grade(criterion + " (near the bound)" * near, outcome(1))


def as_range(values: Any, form: str = ".2f") -> str:
    values = np.ravel(values)
    if np.isnan(values).all():
        return ""
    return " to ".join(dict.fromkeys(format(end(values), form) for end in (np.nanmin, np.nanmax)))


def as_list(values: Any, form: str = ".3g") -> str:
    return ", ".join("none" if pd.isna(value) else format(value, form) for value in values)
