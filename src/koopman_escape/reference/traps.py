"""Linear equations of a killed process, solved without losing its small rates to rounding.

Rounding the diagonal of a generator kills the process at about 10⁻¹⁶ of a node's rate, which swamps
the escape from a deep well. So one node of each trap is pinned, and only the rest is factorised:
from there the process soon comes to a pin or an exit. What remains is a small chain on the pins,
whose elimination needs no subtraction (Grassmann, Taksar and Heyman). No approximation is made.
"""

from collections.abc import Iterable

import numpy as np
from scipy import ndimage, sparse

from koopman_escape.reference.generator import Generator, factorise

_MOST_VISITS = (
    1e6  # to one node before a pin or an exit; the rounding error grows with their number
)
_MOST_ROUNDS = 12
NEVER = 1e-280  # the rate of leaving a trap that has no way out


class PinnedFactors:
    """The inverse of −L. `pins` are nodes known to lie in traps, and the other traps are found."""

    def __init__(self, generator: Generator, pins: Iterable[int] = ()) -> None:
        grid, matrix = generator.grid, generator.matrix.tocsr()
        speeds = np.abs(matrix.diagonal())
        pinned = speeds == 0
        pinned[list(pins)] = True
        for _ in range(_MOST_ROUNDS):
            self._free, self._pins = np.flatnonzero(~pinned), np.flatnonzero(pinned)
            # Without this shift, a trap that is not yet pinned could make a pivot exactly 0.
            shift = sparse.diags_array(4 * np.finfo(float).eps * speeds[self._free])
            self._factors = factorise(shift - matrix[self._free][:, self._free])
            visits = np.zeros(len(speeds))
            visits[self._free] = self._factors.solve(np.ones(len(self._free)), "T")
            visits = np.abs(visits) * speeds / len(speeds)
            peaks = ndimage.maximum_filter(grid.field(visits, outside=0), 9, mode=grid.modes)
            traps = (visits == peaks[grid.inside]) & (visits > _MOST_VISITS)
            if not traps.any():
                break
            pinned |= traps
        self._inward = matrix[self._free][:, self._pins]
        self._outward = matrix[self._pins][:, self._free]
        ends = np.column_stack([self._inward.toarray(), generator.absorption[self._free]])
        chances = self._factors.solve(ends)
        self.first_stops = np.zeros((len(speeds), len(self._pins) + 1))
        """The chance (n, pins + 1) that each pin, or else an exit, is the first to be reached."""
        self.first_stops[self._free] = chances
        self.first_stops[self._pins, np.arange(len(self._pins))] = 1
        rates = self._outward @ chances
        rates[:, :-1] += matrix[self._pins][:, self._pins].toarray()
        rates[:, -1] += generator.absorption[self._pins]
        self._stays = _occupation_times(rates)

    @np.errstate(over="ignore", invalid="ignore")
    def solve(self, sources: np.ndarray, trans: str = "N") -> np.ndarray:
        """u with −L u = sources, of shape (n,) or (n, k). With "T" it is −Lᵀ, as for SuperLU."""
        inward, outward, stays = self._inward, self._outward, self._stays
        if trans == "T":
            inward, outward, stays = outward.T, inward.T, stays.T
        free, solution = sources[self._free], np.empty(sources.shape)
        at_pins = stays @ (sources[self._pins] + outward @ self._factors.solve(free, trans))
        solution[self._pins] = at_pins
        solution[self._free] = self._factors.solve(free + inward @ at_pins, trans)
        return solution


@np.errstate(over="ignore", invalid="ignore")  # a trap without a way out gives no finite time
def _occupation_times(rates: np.ndarray) -> np.ndarray:
    """The mean time (from, at) in a chain with `rates` (k, k + 1), whose last column is the exit.

    The rate of leaving a state is always summed afresh, so the diagonal is never read.
    """
    rates, count = rates.copy(), len(rates)
    times, leaving = np.eye(count), np.empty(count)
    for state in range(count):
        later = slice(state + 1, None)
        total = rates[state, later].sum()
        leaving[state] = total if abs(total) > NEVER else NEVER
        shares = rates[later, state] / leaving[state]
        rates[later, later] += np.outer(shares, rates[state, later])
        times[later] += np.outer(shares, times[state])
    for state in reversed(range(count)):
        onward = rates[state, state + 1 : count] @ times[state + 1 :]
        times[state] = (times[state] + onward) / leaving[state]
    return times
