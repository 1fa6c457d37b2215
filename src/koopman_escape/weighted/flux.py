"""The steady flux of independent weighted ensembles, and doubts about it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from koopman_escape.doubts import Cause, Doubt

# Of the flux between blocks of time, relative to its mean. Beyond it, rare lumps go unseen.
_MOST_SCATTER = 0.5
_MOST_UNSETTLED = 0.01
_FALSE_ALARMS = 1e-4

_POOR = "so the guide is poor, and times may be too long by much more than their intervals"
NO_ARRIVALS = Cause(
    "no_arrivals",
    "no walker from well {well} arrived, as its guide has lost the way; try another seed",
)
RARE_LUMPS = Cause(
    "rare_lumps",
    "the flux out of well {well} comes in rare lumps (scatter {percent:.0f} %), " + _POOR,
)
FLUX_AGAINST_GUIDE = Cause(
    "flux_against_guide",
    "the flux out of well {well} is {ratio:.0e} times what its guide implies, " + _POOR,
)
UNSTEADY_FLUX = Cause(
    "unsteady_flux",
    "the flux out of well {well} has not become steady, as some passages are very slow; ask for "
    "more events, which allows longer runs",
)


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

    def doubts(self) -> list[Doubt]:
        """Why the rate may be wrong by more than its interval says."""
        flux, well = self.guided, self.source
        if not flux.any():
            return [NO_ARRIVALS(well=well)]
        shares, doubts = flux / flux.mean(), []
        if shares.std() > _MOST_SCATTER:
            doubts.append(RARE_LUMPS(well=well, percent=100 * shares.std()))
        miss = np.log(flux.mean()) - self.expected.mean()
        if abs(miss) > 4 + self.depths.mean() / 4:
            doubts.append(FLUX_AGAINST_GUIDE(well=well, ratio=np.exp(miss)))
        half = shares.shape[1] // 2
        rises = shares[:, -half:].mean(axis=1) - shares[:, :half].mean(axis=1)
        error = rises.std(ddof=1) / np.sqrt(len(rises))
        drifts = abs(rises.mean()) > error * stdtrit(len(rises) - 1, 1 - _FALSE_ALARMS / 2)
        if drifts or np.average(self.unsettled, weights=flux.mean(axis=1)) > _MOST_UNSETTLED:
            doubts.append(UNSTEADY_FLUX(well=well))
        return doubts
