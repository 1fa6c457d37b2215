"""When a simulated member has arrived in another well. This ends training runs, nothing else."""

import numba
import numpy as np


class Arrivals:
    """Follows which well's core each member was in last.

    A core is where the squared distance from the attractor, in units of each variable's
    variance there, is below dimension + 2: the bulk of the well, far from any boundary.
    """

    def __init__(self, attractors: np.ndarray, variances: np.ndarray, wells: np.ndarray) -> None:
        self._attractors = np.array(attractors, dtype=float)
        self._precisions = 1 / np.maximum(variances, 1e-6 * np.max(variances))
        self._wells = np.array(wells, dtype=np.int64)

    def follow(self, members: np.ndarray, lanes: np.ndarray, every: int) -> np.ndarray:
        """Look at every so many frames of a chunk.

        Returns each member's number of arrivals and the frame of its first, as two rows.
        """
        found = np.zeros((2, len(members)), np.int64)
        _follow(lanes, every, members, self._attractors, self._precisions, self._wells, found)
        return found


@numba.njit
def _follow(
    lanes: np.ndarray,
    every: int,
    members: np.ndarray,
    attractors: np.ndarray,
    precisions: np.ndarray,
    wells: np.ndarray,
    found: np.ndarray,
) -> None:
    for frame in range(every - 1, lanes.shape[1], every):
        for lane in range(len(members)):
            nearest, least = wells[members[lane]], len(lanes) + 2.0
            for well in range(len(attractors)):
                square = 0.0
                for k in range(len(lanes)):
                    offset = lanes[k, frame, lane] - attractors[well, k]
                    square += offset * offset * precisions[well, k]
                if square < least:
                    nearest, least = well, square
            if nearest != wells[members[lane]]:
                wells[members[lane]] = nearest
                if found[0, lane] == 0:
                    found[1, lane] = frame
                found[0, lane] += 1
