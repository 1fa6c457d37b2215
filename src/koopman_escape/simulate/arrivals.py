"""When a simulated member has arrived in another well."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from koopman_escape._vector import Cores


class Arrivals:
    """Follows which well's core each member was in last.

    A core is where the squared distance from a centre, in units of each variable's variance
    there, is below `level`. The default, dimension + 2, is the bulk of the well, far from any
    boundary. `attractors` and `variances` have a row for each centre, and `wells[k]` is the well
    of centre k, so that many can cover a cycle or a chaotic set. An infinite variance leaves its
    variable out. Angles, which have one of the `periods`, are compared the short way round.
    """

    def __init__(
        self,
        attractors: np.ndarray,
        variances: np.ndarray,
        periods: Sequence[float | None] | None = None,
        wells: Any = None,
        level: float | None = None,
    ) -> None:
        centres = np.array(attractors, dtype=float)
        count, self._dimension = centres.shape
        labels = np.arange(count) if wells is None else np.asarray(wells)
        turns = (None,) * self._dimension if periods is None else periods
        if labels.shape != (count,) or len(turns) != self._dimension:
            raise ValueError("Give a well for each centre, and a period for each variable.")
        self._cores = Cores(
            centres,
            1 / _floored(np.broadcast_to(variances, centres.shape), centres),
            labels,
            tuple(float(period or 0) for period in turns),
            self._dimension + 2 if level is None else level,
        )

    def containing(self, points: np.ndarray, widen: float = 1.0) -> np.ndarray:
        """The well whose core holds each of `points` (dimension, ...), or −1 if none does.

        `widen` multiplies the cores' radii.
        """
        return self._cores.containing(np.asarray(points), widen)

    def follow(
        self, wells: np.ndarray, members: np.ndarray, lanes: np.ndarray, every: int
    ) -> np.ndarray:
        """Look at every so many frames of a chunk, and keep the members' `wells` up to date.

        Returns each member's number of arrivals and the frame of its first, as two rows. A member
        whose well is −1 is in none yet, and arrives when it reaches any core.
        """
        if len(lanes) != self._dimension:
            raise ValueError(f"The cores have {self._dimension} variables, not {len(lanes)}.")
        found = np.zeros((3, lanes.shape[2]), np.int64)
        found[2, : len(members)] = wells[members]
        self._cores(lanes, found, every)
        wells[members] = found[2, : len(members)]
        return found[:2, : len(members)]


def _floored(variances: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """A variable without noise still needs a width, in its own unit if it shows one."""
    finite = np.where(np.isfinite(variances), variances, 0)
    scales = np.maximum(finite.max(axis=0), np.ptp(centres, axis=0) ** 2)
    return np.maximum(
        variances, 1e-6 * np.where(scales > 1e-18 * scales.max(), scales, finite.max())
    )
