"""Rates and times between the wells, from the fluxes out of each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from koopman_escape.doubts import Cause, Doubt
from koopman_escape.escapes.times import Time
from koopman_escape.weighted.flux import Flux
from koopman_escape.weighted.network import passage_time, relaxation_times

_FAR_TOO_LOW = 1e6
_FEWEST_LUMPS = 30  # in effect, for a rate between two wells to get an interval

NO_WAY_OUT = Cause("no_way_out", "no way out of well {well} was found")
UNCONNECTED = Cause("unconnected_wells", "no way was found between some of the wells")
SLOW_PASSAGE = Cause(
    "slow_passage",
    "a passage between wells takes {transit:.3g}, so a timescale from rates may differ from 1/|λ| "
    "by {percent:.2g} %, which is more than its interval; direct simulation is better where stays "
    "are so brief",
)


class Layout(NamedTuple):
    """The wells that the model lists come first, then those that were added, then the target."""

    listed: int
    added: int = 0
    has_target: bool = False

    @property
    def wells(self) -> int:
        return self.listed + self.added

    @property
    def destinations(self) -> int:
        return self.wells + self.has_target

    def is_added(self, place: int) -> bool:
        return self.listed <= place < self.wells


@dataclass(frozen=True, eq=False)
class Rates:
    """Rates between the cores of wells, and the times that follow, with 95 % intervals.

    A time's `events` is the number of plain escapes that would give as narrow an interval.
    """

    rates: np.ndarray
    """k[i, j], from well i to well j, with a zero diagonal."""
    rate_intervals: np.ndarray
    """Of shape (2, wells, wells); 0 and ∞ for a passage that was too rare to measure."""
    dwell_times: tuple[Time, ...]
    """The mean time from a well to the core of another or to the target. For a listed well, added
    ones do not count as others."""
    exit_times: tuple[Time, ...]
    """To the boundary: half the dwell time, less the fall, which is half a passage.
    Beside a target it is the dwell time."""
    timescales: tuple[Time, ...]
    """1/|Re λ| of the slow modes, slowest first; one fewer than the wells. With a target there
    is one: the mean time to it from the first well."""

    @property
    def flags(self) -> tuple[Doubt, ...]:
        """Those of all the times."""
        times = self.timescales + self.dwell_times
        return tuple(dict.fromkeys(flag for time in times for flag in time.flags))


def estimate_rates(fluxes: Sequence[Flux], layout: Layout, doubts: Sequence[Doubt] = ()) -> Rates:
    """Pool the replicas, with intervals from the jackknife on the logarithms.

    Where several fluxes are guided to one target, the last counts. `doubts` concern all times.
    """
    replicas, size = max((len(flux.blocks) for flux in fluxes), default=2), layout.destinations
    samples, starts = np.zeros((replicas, size, size)), np.zeros((replicas, size, 2))
    measured, transits = np.eye(size, dtype=bool), np.zeros(size)
    measured[layout.wells :] = True
    own = [[NO_WAY_OUT(well=well)] for well in range(layout.wells)]
    for flux in fluxes:
        if len(flux.targets) == size - 1:
            starts[:, flux.source] = np.c_[flux.missing, flux.guided.mean(axis=1)]
            own[flux.source], transits[flux.source] = flux.doubts(), flux.transits.mean()
        for target in flux.targets:
            lumps = flux.blocks[:, :, target]
            samples[:, flux.source, target] = lumps.mean(axis=1)
            shares = lumps / (lumps.sum() or 1)
            measured[flux.source, target] = 0 < np.sum(shares**2) < 1 / _FEWEST_LUMPS
    pooled, (missing, steady) = _pooled(samples), _pooled(starts).transpose(2, 0, 1)
    every, wells = [*doubts, *chain(*own, *(flux.doubts() for flux in fluxes))], range(layout.wells)
    with np.errstate(all="ignore"):
        rates, lo, hi = _jackknife(pooled)
        stays, added = 1 / pooled.sum(axis=-1), wells[layout.listed :]
        onward = [passage_time(pooled, k, added if k < layout.listed else range(0)) for k in wells]
        dwells = _times(np.transpose(onward))
        if layout.has_target:
            exits, slow = dwells, _times(passage_time(pooled, 0, wells)[:, None])
        else:
            exits = _times(np.maximum(stays - transits, stays / 2) / 2)
            slow = _times(_timescales(pooled, np.fmax(missing / steady, 0)))
            slow = _with_slow_passages(slow, float(transits[rates.sum(axis=1).argmax()]), layout)
    # A well that is left a million times too seldom to matter casts no doubt on the timescales.
    idle = (
        [flux for flux in fluxes if _is_idle(rates, flux.source)]
        if layout.wells == 2 == size
        else []
    )
    excused = {doubt for flux in idle for doubt in flux.doubts()}
    flags = [every if layout.added else [*doubts, *its] for its in own]
    return Rates(
        rates,
        np.array([np.where(measured, lo, 0), np.where(measured, hi, np.inf)]),
        tuple(time.flagged(*its) for time, its in zip(dwells, flags, strict=True)),
        tuple(time.flagged(*its) for time, its in zip(exits, flags, strict=True)),
        tuple(
            replace(time, flags=()).flagged(
                *(d for d in every if d not in excused),
                *time.flags,
                time.hi == np.inf and UNCONNECTED(),
            )
            for time in slow
        ),
    )


def _is_idle(rates: np.ndarray, well: int) -> bool:
    """Whether one of two wells would add under 1 % to |λ₂| if its rate were far too low."""
    return bool(0 < _FAR_TOO_LOW * rates[well].sum() < 0.01 * rates.sum())


def _timescales(rates: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """A passage is not quite a jump: the flux out of a well sets in only after some delay.

    To first order a delay D shortens a timescale by D, and each well's counts as its rates do.
    """
    times = relaxation_times(rates)
    for mode, time in enumerate(times.T.copy()):
        haste = 1 / (1 - np.minimum(delays / time[:, None], 0.5))
        times[:, mode] = relaxation_times(rates * haste[:, :, None])[:, mode]
    return times


def _pooled(samples: np.ndarray) -> np.ndarray:
    """The mean of all samples, then the means that leave out one each."""
    weights = np.vstack([np.ones(len(samples)), 1 - np.eye(len(samples))])
    return np.tensordot(weights / weights.sum(axis=1, keepdims=True), samples, 1)


def _jackknife(values: np.ndarray) -> np.ndarray:
    """The value and bounds of a positive function of the `_pooled` means."""
    freedom = len(values) - 2
    error = np.sqrt(freedom * np.log(values[1:]).var(axis=0))
    factor = np.exp(stdtrit(freedom, 0.975) * np.nan_to_num(error, nan=np.inf))
    return np.array([values[0], values[0] / factor, np.where(values[0], values[0] * factor, 0)])


def _times(values: np.ndarray) -> list[Time]:
    times = [Time(*each) for each in _jackknife(values).T.tolist()]
    return [
        replace(time, events=round(min(time.effective_events, 1e15)))
        if time.hi < np.inf
        else Time(time.value if time.value < np.inf else np.nan, 0.0, np.inf)
        for time in times
    ]


def _with_slow_passages(times: list[Time], transit: float, layout: Layout) -> list[Time]:
    """Rates give the generator's eigenvalues only where a passage is brief beside a stay.

    The briefest well passes its error on to every mode that leads through it. An added well does
    not, since it was found by a stay that is long beside a passage.
    """
    briefest = times[layout.listed - 2].value
    errors = [transit / 4 / min(briefest, time.value) for time in times]
    return [
        time.flagged(SLOW_PASSAGE(transit=transit, percent=100 * error))
        if error > (time.hi - time.lo) / 2 / time.value
        else time
        for time, error in zip(times, errors, strict=True)
    ]
