"""Rates and times from the steady flux of independent weighted ensembles, and doubts about them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from koopman_escape.operators.spectrum import Estimate

_MOST_SCATTER = 0.5
"""Of the flux between blocks of time, relative to its mean. Beyond it, rare lumps go unseen."""
_MOST_UNSETTLED = 0.01
_FALSE_ALARMS = 1e-4
_FEWEST_LUMPS = 30
_TRAP = "Walkers may linger in a well on the way: if there is one, add a start in it."


@dataclass(frozen=True, eq=False)
class Flux:
    """The weight that left `source` in replicas of one ensemble, which was guided to `targets`."""

    source: int
    targets: tuple[int, ...]
    expected: float
    """The log of the rate that the guide implies."""
    depth: float
    """The range of the guide's log committor."""
    burn_in: float
    early: np.ndarray
    """For each replica, the weight that reached any other well during the burn-in."""
    blocks: np.ndarray
    """Weight a unit of time into each well, after the burn-in: (replicas, blocks, wells)."""
    transits: np.ndarray
    """For each replica, the mean time from the source's core to a target's."""
    unsettled: np.ndarray
    """For each replica, the share of the flux that came too late for the burn-in to cover."""

    @staticmethod
    def joined(parts: Sequence["Flux"]) -> "Flux":
        """The replicas of all `parts`, in their order."""
        return replace(
            parts[0],
            early=np.concatenate([part.early for part in parts]),
            blocks=np.concatenate([part.blocks for part in parts]),
            transits=np.concatenate([part.transits for part in parts]),
            unsettled=np.concatenate([part.unsettled for part in parts]),
        )

    @property
    def guided(self) -> np.ndarray:
        """The flux into all targets, of shape (replicas, blocks)."""
        return self.blocks[:, :, list(self.targets)].sum(axis=2)

    def doubts(self) -> list[str]:
        """Why the rate may be wrong by more than its interval says."""
        flux, name = self.guided, f"The flux out of well {self.source + 1}"
        if not flux.any():
            return [f"{name} is zero: no walker arrived, so its rate is unknown."]
        shares, doubts = flux / flux.mean(), []
        if shares.std() > _MOST_SCATTER:
            doubts.append(
                f"{name} comes in rare lumps (it scatters by {100 * shares.std():.0f} % between "
                "stretches of time), so the guide is poor. Larger lumps have probably been missed: "
                "the rate may be too low, and its times too long, by much more than the interval."
            )
        if abs(miss := np.log(flux.mean()) - self.expected) > 4 + self.depth / 4:
            doubts.append(
                f"{name} is about 10^{miss / np.log(10):+.0f} times what its guide implies, so the "
                "guide is poor, and the rate may be too low by much more than the interval."
            )
        half = shares.shape[1] // 2
        rises = shares[:, -half:].mean(axis=1) - shares[:, :half].mean(axis=1)
        error = rises.std(ddof=1) / np.sqrt(len(rises))
        drifts = abs(rises.mean()) > error * stdtrit(len(rises) - 1, 1 - _FALSE_ALARMS / 2)
        if drifts or np.average(self.unsettled, weights=flux.mean(axis=1)) > _MOST_UNSETTLED:
            doubts.append(f"{name} has not become steady, so its rate is not reliable. {_TRAP}")
        return doubts


@dataclass(frozen=True, eq=False)
class Rates:
    """Rates between the cores of wells, and the times that follow, with 95 % intervals."""

    rates: np.ndarray
    """k[i, j], from well i to well j, with a zero diagonal."""
    rate_intervals: np.ndarray
    """Of shape (2, wells, wells); 0 and ∞ for a passage that was too rare to measure."""
    dwell_times: tuple[Estimate, ...]
    """1/Σ_j k[i, j]: the mean time from well i's attractor to the core of any other."""
    timescales: tuple[Estimate, ...]
    """1/|Re λ| of the slow modes, slowest first; one fewer than the wells."""
    flags: tuple[str, ...]


def estimate_rates(fluxes: Sequence[Flux], wells: int) -> Rates:
    """Pool the replicas, with intervals from the jackknife on the logarithms.

    Where several fluxes are guided to one target, the last counts.
    """
    replicas = max((len(flux.blocks) for flux in fluxes), default=2)
    samples, leads = np.zeros((replicas, wells, wells)), np.zeros((replicas, wells, 2))
    measured = np.eye(wells, dtype=bool)
    for flux in fluxes:
        if len(flux.targets) == wells - 1:
            steady = flux.guided.mean(axis=1)
            leads[:, flux.source] = np.c_[steady * flux.burn_in - flux.early, steady]
        for target in flux.targets:
            lumps = flux.blocks[:, :, target]
            samples[:, flux.source, target] = lumps.mean(axis=1)
            shares = lumps / (lumps.sum() or 1)
            measured[flux.source, target] = 0 < np.sum(shares**2) < 1 / _FEWEST_LUMPS
    pooled, (missing, steady) = _pooled(samples), _pooled(leads).transpose(2, 0, 1)
    with np.errstate(all="ignore"):
        rates, lo, hi = _jackknife(pooled)
        dwell_times = _estimates(_jackknife(1 / pooled.sum(axis=-1)))
        timescales = _estimates(_jackknife(_timescales(pooled, np.fmax(missing / steady, 0))))
    flags = [doubt for flux in fluxes for doubt in flux.doubts()]
    if not all(np.isfinite(time.value) for time in dwell_times + timescales):
        flags.append(f"No way was found between some wells, so some times are unknown. {_TRAP}")
    return Rates(
        rates,
        np.array([np.where(measured, lo, 0), np.where(measured, hi, np.inf)]),
        dwell_times,
        timescales,
        tuple(dict.fromkeys([*flags, *_slow_transits(fluxes, timescales)])),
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
    chain = rates * time + (1 - rates.sum(axis=-1) * time)[..., None] * np.eye(size)
    while np.isinf(times).any() and time < end:
        chain, time = chain @ chain, 2 * time
        chain /= chain.sum(axis=-1, keepdims=True)
        left = np.sort(np.abs(np.linalg.eigvals(chain)))[..., -2::-1]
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


def _estimates(columns: np.ndarray) -> tuple[Estimate, ...]:
    unknown = Estimate(np.nan, 0.0, np.inf)
    return tuple(Estimate(*each) if each[0] < np.inf else unknown for each in columns.T.tolist())


def _slow_transits(fluxes: Sequence[Flux], timescales: Sequence[Estimate]) -> list[str]:
    """Rates give the generator's eigenvalues only where a passage is brief beside a stay."""
    arrived = [flux for flux in fluxes if flux.guided.any()]
    if not arrived:
        return []
    transit = max(arrived, key=lambda flux: flux.guided.mean()).transits.mean()
    # The briefest well passes its error on to every mode that leads through it.
    error = transit / 4 / timescales[-1].value
    if not any(error > (time.hi - time.lo) / 2 / time.value for time in timescales):
        return []
    return [
        f"A passage between wells takes about {transit:.3g}, which is not brief beside the stays. "
        f"So the timescales may differ from 1/|λ| by about {100 * error:.2g} %, which is more than "
        "their intervals. The dwell times are not affected, and direct simulation is cheap here."
    ]
