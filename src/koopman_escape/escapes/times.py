"""Each well's exit time and dwell time, from first crossings of a learnt boundary.

A learnt boundary lies a little off, and a first crossing finds the places where it is nearest.
Runs from the crossing points measure that. If a crossing comes after a time t, and goes on to
another well with the chance p after a further time f, then by renewal

    dwell time = ⟨t + f⟩ / ⟨p⟩

wherever the boundary lies. Read the other way, this gives the time to any other surface: to the
one on which p is 1/2, which is what φ₂ marks, and to the boundary of the basin.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from koopman_escape.chunks import GROUPS
from koopman_escape.doubts import Doubt
from koopman_escape.escapes.statistics import mean_time
from koopman_escape.operators.spectrum import Estimate, jackknife_half_width
from koopman_escape.states.network import Network


@dataclass(frozen=True)
class Time:
    """A time with its 95 % interval. Do not cite one that has `flags`, which say why.

    >>> time = Time(620.0, 590.0, 650.0)
    >>> print(time)
    620 (590 to 650)
    >>> print(time.flagged("3 transitions are too few"))
    620 (flagged)
    """

    value: float
    lo: float
    hi: float
    events: int = 0
    """The escapes or transitions behind it."""
    flags: tuple[Doubt, ...] = ()

    def flagged(self, *reasons: Any) -> Self:
        """With these doubts too. Any that is empty, None or False is passed over."""
        return replace(self, flags=tuple(dict.fromkeys([*self.flags, *filter(None, reasons)])))

    @property
    def interval(self) -> Estimate:
        """With the bounds 0 and ∞ if it is flagged, which is how tables show that."""
        return Estimate(self.value, *((0.0, np.inf) if self.flags else (self.lo, self.hi)))

    @property
    def effective_events(self) -> float:
        """The number of exponential times whose mean would be known as well."""
        with np.errstate(all="ignore"):
            return float(np.nan_to_num((1.96 / np.log(np.divide(self.hi, self.value))) ** 2))

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) + " (flagged)" * bool(self.flags) if spec else str(self)

    def __str__(self) -> str:
        if not np.isfinite(self.value):
            return "unknown"
        value, lo, hi = (
            f"{float(f'{x:.{digits}g}'):g}"
            for x, digits in ((self.value, 4), (self.lo, 3), (self.hi, 3))
        )
        return f"{value} (flagged)" if self.flags else f"{value} ({lo} to {hi})"


@dataclass(frozen=True, eq=False)
class Crossings:
    """Arrays with an entry for each trajectory."""

    wells: np.ndarray
    durations: np.ndarray
    escaped: np.ndarray
    onward: np.ndarray | None = None
    """Of shape (wells, n): the share of the runs from its crossing that reach each well first."""
    falls: np.ndarray | None = None
    """The mean time that those runs take."""

    def __getitem__(self, which: np.ndarray) -> "Crossings":
        given = {name: x for name, x in vars(self).items() if x is not None}
        return Crossings(**{name: x[..., which] for name, x in given.items()})

    def of(self, well: int) -> "Crossings":
        return self[self.wells == well]

    @property
    def plain_time(self) -> Time:
        """To the learnt boundary, as it is."""
        return Time(*mean_time(self.durations, self.escaped), int(self.escaped.sum()))

    @property
    def chances(self) -> np.ndarray:
        """`onward`, without the returns to the own well."""
        assert self.onward is not None
        return self.onward * (np.arange(len(self.onward))[:, None] != self.wells)

    @property
    def exit_terms(self) -> tuple[np.ndarray, np.ndarray]:
        """The ratio of their sums is the exit time of wells that are alike."""
        if self.falls is None:
            return self.durations, self.escaped
        chances = self.chances.sum(axis=0)
        return (self.durations + self.falls) / 2 - self.fall_time * chances, chances

    @property
    def fall_time(self) -> float:
        return 0.0 if self.falls is None else float(self.falls.sum() / max(self.escaped.sum(), 1))


def well_times(crossings: Crossings) -> tuple[Time, Time]:
    """From one well's trajectories: the time to where p is 1/2, and the dwell time."""
    plain = crossings.plain_time
    if crossings.falls is None:
        return plain, replace(plain, value=2 * plain.value, lo=2 * plain.lo, hi=2 * plain.hi)
    cycles, chances = crossings.durations + crossings.falls, crossings.chances.sum(axis=0)
    if not chances.any():
        unknown = Time(np.nan, 0.0, np.inf, plain.events)
        return unknown, unknown
    dwell = cycles.sum() / chances.sum()
    leaving = dwell / 2 - crossings.fall_time

    def with_interval(value: float, residuals: np.ndarray) -> Time:
        factor = np.exp(1.96 * np.linalg.norm(residuals) / abs(value))
        return Time(float(value), float(value / factor), float(value * factor), plain.events)

    # What each trajectory adds to the error of the two ratios.
    of_dwell = (cycles - dwell * chances) / chances.sum()
    of_fall = (crossings.falls - crossings.fall_time * crossings.escaped) / plain.events
    return with_interval(leaving, of_dwell / 2 - of_fall), with_interval(dwell, of_dwell)


@dataclass(frozen=True, eq=False)
class Exits:
    """Of the points at which transitions from one well first leave its basin."""

    weights: np.ndarray
    """1/p. It undoes the favour that transitions show to points from which they tend to go on."""
    falls: np.ndarray

    def exit_time(self, dwell: Time) -> Time:
        """The mean time to the basin's boundary."""
        weights, delays = self.weights, self.weights * self.falls
        value = float((dwell.value - delays.mean()) / weights.mean())
        with np.errstate(all="ignore"):
            own = 1.96 * np.std(delays + value * weights, ddof=1) / np.sqrt(len(weights))
            margin = np.hypot(own, dwell.value * np.log(dwell.hi / dwell.value)) / weights.mean()
            factor = float(np.exp(margin / abs(value)))
        return replace(dwell, value=value, lo=value / factor, hi=value * factor)


def implied_timescale(crossings: Crossings, wells: int) -> Time:
    """What compares with 1/|λ₂|: each well is left for good at half its rate of exit."""
    events = int(crossings.escaped.sum())
    if crossings.onward is None:
        return harmonic([crossings.of(well).plain_time for well in range(wells)])
    blocks = np.arange(len(crossings.wells)) // wells % GROUPS
    value, *others = (
        _relaxation(crossings[blocks != left_out], wells) for left_out in range(-1, GROUPS)
    )
    with np.errstate(invalid="ignore", over="ignore"):
        factor = np.exp(jackknife_half_width(np.log(others)))
        return Time(value, float(value / factor), float(value * factor), events)


def harmonic(wells: list[Time]) -> Time:
    """The harmonic mean of two wells' exit times."""
    value, lo, hi = np.array([(well.value, well.lo, well.hi) for well in wells]).T
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = 1 / np.mean(1 / value)
        below, above = (
            np.linalg.norm(np.log(end / value) * mean / (2 * value)) for end in (lo, hi)
        )
        bounds = float(mean / np.exp(below)), float(mean * np.exp(above))
    return Time(float(mean), *bounds, sum(well.events for well in wells))


def _relaxation(crossings: Crossings, wells: int) -> float:
    own = [crossings.of(well) for well in range(wells)]
    counts = np.array([each.chances.sum(axis=1) for each in own])
    exits = np.array([well_times(each)[0].value for each in own])
    if not (exits > 0).all():
        return np.nan
    return float(Network(counts, 2 * exits * counts.sum(axis=1)).timescales()[0])
