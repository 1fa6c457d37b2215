"""Which dictionary to use, and how large, for simulated and measured data alike."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from koopman_escape.dictionaries.base import Budget, Fitted, Periods
from koopman_escape.dictionaries.harmonics import Harmonics
from koopman_escape.dictionaries.kernels import Kernels
from koopman_escape.dictionaries.polynomials import Polynomials
from koopman_escape.errors import InputError, option

KINDS: list[type[Fitted]] = [
    Polynomials,
    Harmonics,
    Kernels,
]
"""In order of preference."""


@dataclass(frozen=True)
class Choice:
    """The name of a kind, and its order."""

    name: str
    order: int

    def size(self, periods: Periods) -> int:
        return self._kind(periods).count(periods, self.order) or 0

    def fit(self, sample: np.ndarray, periods: Periods, scaled: bool = False) -> Fitted:
        return self._kind(periods).fit(sample, self.order, periods, scaled)

    def _kind(self, periods: Periods) -> type[Fitted]:
        return _serving(self.name, periods)[0]


def choose(periods: Periods, budget: Budget, name: str = "auto") -> Choice:
    """The first kind that keeps to the budget, of all or of those called `name`."""
    orders = [(kind, *kind.order_within(periods, budget)) for kind in _serving(name, periods)]
    kind, order, _ = max(orders, key=lambda each: each[2])
    return Choice(kind.name, order)


def stored_dictionary(dataset: xr.Dataset) -> Fitted | None:
    return next(filter(None, (kind.stored(dataset) for kind in KINDS)), None)


def _serving(name: str, periods: Periods) -> list[type[Fitted]]:
    serving = [kind for kind in KINDS if kind.count(periods, 1)]
    if named := [kind for kind in serving if name in ("auto", kind.name)]:
        return named
    known = ", ".join(kind.name for kind in serving)
    raise InputError(f"{option('dictionary')} cannot be {name!r} here. Choose from: auto, {known}.")
