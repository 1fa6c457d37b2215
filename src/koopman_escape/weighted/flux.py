"""Rates and times from the steady flux of independent weighted ensembles, and doubts about them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from scipy.special import stdtrit

from koopman_escape.escapes.times import Time

# Of the flux between blocks of time, relative to its mean. Beyond it, rare lumps go unseen.
_MOST_SCATTER = 0.5
_MOST_UNSETTLED = 0.01
_FALSE_ALARMS = 1e-4
_FEWEST_LUMPS = 30
TRAP = "walkers may linger in a well on the way, and if so, add a start in it"


@dataclass(frozen=True, eq=False)
class Flux:
    """The weight that left `source` in runs that were guided to `targets`.

    The arrays have a row for each replica.
    """

    source: int
    targets: tuple[int, ...]
    blocks: np.ndarray
    """Weight a unit of time into each well, after the burn-in: (replicas, blocks, wells)."""
    missing: np.ndarray
    """The weight by which the burn-in fell short of the steady flux."""
    transits: np.ndarray
    """The mean time from the source's core to a target's."""
    unsettled: np.ndarray
    """The share of the flux that the start still costs after the burn-in."""
    depths: np.ndarray
    """The range of the guide's log committor."""
    expected: np.ndarray
    """The log of the rate that the guide implies."""

    @staticmethod
    def joined(parts: Sequence["Flux"]) -> "Flux":
        """The replicas of all `parts`, in their order."""
        rows = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name, value in vars(parts[0]).items()
            if isinstance(value, np.ndarray)
        }
        return Flux(parts[0].source, parts[0].targets, **rows)

    @property
    def guided(self) -> np.ndarray:
        """The flux into all targets, of shape (replicas, blocks)."""
        return self.blocks[:, :, list(self.targets)].sum(axis=2)

    def doubts(self) -> list[str]:
        """Why the rate may be wrong by more than its interval says."""
        flux, name = self.guided, f"the flux out of well {self.source}"
        if not flux.any():
            return [f"{name} is zero, as no walker arrived; {TRAP}"]
        shares, doubts = flux / flux.mean(), []
        poor = "so the guide is poor, and times may be too long by much more than their intervals"
        if shares.std() > _MOST_SCATTER:
            doubts.append(
                f"{name} comes in rare lumps (scatter {100 * shares.std():.0f} %), {poor}"
            )
        miss = np.log(flux.mean()) - self.expected.mean()
        if abs(miss) > 4 + self.depths.mean() / 4:
            doubts.append(f"{name} is {np.exp(miss):.0e} times what its guide implies, {poor}")
        half = shares.shape[1] // 2
        rises = shares[:, -half:].mean(axis=1) - shares[:, :half].mean(axis=1)
        error = rises.std(ddof=1) / np.sqrt(len(rises))
        drifts = abs(rises.mean()) > error * stdtrit(len(rises) - 1, 1 - _FALSE_ALARMS / 2)
        if drifts or np.average(self.unsettled, weights=flux.mean(axis=1)) > _MOST_UNSETTLED:
            doubts.append(f"{name} has not become steady; {TRAP}")
        return doubts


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
    """1/Σ_j k[i, j]: the mean time from well i's attractor to the core of any other."""
    exit_times: tuple[Time, ...]
    """To the boundary: half the dwell time, less the fall, which is half a passage."""
    timescales: tuple[Time, ...]
    """1/|Re λ| of the slow modes, slowest first; one fewer than the wells."""

    @property
    def flags(self) -> tuple[str, ...]:
        """Those of all the times."""
        times = self.timescales + self.dwell_times
        return tuple(dict.fromkeys(flag for time in times for flag in time.flags))


def estimate_rates(fluxes: Sequence[Flux], wells: int, doubts: Sequence[str] = ()) -> Rates:
    """Pool the replicas, with intervals from the jackknife on the logarithms.

    Where several fluxes are guided to one target, the last counts. `doubts` concern all times.
    """
    replicas = max((len(flux.blocks) for flux in fluxes), default=2)
    samples, starts = np.zeros((replicas, wells, wells)), np.zeros((replicas, wells, 2))
    measured, transits = np.eye(wells, dtype=bool), np.zeros(wells)
    own = [[f"no way out of well {well} was found; {TRAP}"] for well in range(wells)]
    for flux in fluxes:
        if len(flux.targets) == wells - 1:
            starts[:, flux.source] = np.c_[flux.missing, flux.guided.mean(axis=1)]
            own[flux.source], transits[flux.source] = flux.doubts(), flux.transits.mean()
        for target in flux.targets:
            lumps = flux.blocks[:, :, target]
            samples[:, flux.source, target] = lumps.mean(axis=1)
            shares = lumps / (lumps.sum() or 1)
            measured[flux.source, target] = 0 < np.sum(shares**2) < 1 / _FEWEST_LUMPS
    pooled, (missing, steady) = _pooled(samples), _pooled(starts).transpose(2, 0, 1)
    with np.errstate(all="ignore"):
        rates, lo, hi = _jackknife(pooled)
        dwell = 1 / pooled.sum(axis=-1)
        exits, dwells = _times(np.maximum(dwell - transits, dwell / 2) / 2), _times(dwell)
        slow = _times(_timescales(pooled, np.fmax(missing / steady, 0)))
    every = list(chain(doubts, *own, *(flux.doubts() for flux in fluxes)))
    transit = float(transits[rates.sum(axis=1).argmax()])
    return Rates(
        rates,
        np.array([np.where(measured, lo, 0), np.where(measured, hi, np.inf)]),
        tuple(time.flagged(*doubts, *its) for time, its in zip(dwells, own, strict=True)),
        tuple(time.flagged(*doubts, *its) for time, its in zip(exits, own, strict=True)),
        tuple(time.flagged(*every, _blurred(time, transit, slow[-1].value)) for time in slow),
    )


def relaxation_times(rates: np.ndarray) -> np.ndarray:
    """1/|Re λ| for the N − 1 decaying modes of `rates` (..., N, N), slowest first.

    The rates may span hundreds of decades, where an eigensolver sees only the fastest. Squaring
    the transition matrix subtracts nothing, and each mode is read off once it has half decayed.

    >>> relaxation_times(np.array([[0, 1, 0], [1, 0, 2e-40], [0, 1e-40, 0]])).round(6)[1].item()
    0.5
    """
    size = rates.shape[-1]
    times = np.full((*rates.shape[:-2], size - 1), np.inf)
    if not rates.any():
        return times
    time, end = 1e-9 / rates.max(), min(4 * size**2 / float(rates[rates > 0].min()), 1e307)
    jumps = rates * time + (1 - rates.sum(axis=-1) * time)[..., None] * np.eye(size)
    while np.isinf(times).any() and time < end:
        jumps, time = jumps @ jumps, 2 * time
        jumps /= jumps.sum(axis=-1, keepdims=True)
        left = np.sort(np.abs(np.linalg.eigvals(jumps)))[..., -2::-1]
        now = np.isinf(times) & (left < 0.5)
        times[now] = -time / np.log(left[now])
    return times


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


def _blurred(time: Time, transit: float, briefest: float) -> str:
    """Rates give the generator's eigenvalues only where a passage is brief beside a stay.

    The briefest well passes its error on to every mode that leads through it.
    """
    if time.hi == np.inf:
        return "no way was found between some of the wells"
    error = transit / 4 / briefest
    if not error > (time.hi - time.lo) / 2 / time.value:
        return ""
    return (
        f"a passage between wells takes {transit:.3g}, so a timescale from rates may differ from "
        f"1/|λ| by {100 * error:.2g} %, which is more than its interval; direct simulation is "
        "better where stays are so brief"
    )
