"""When a simulated member has arrived in another well. This ends training runs, nothing else."""

from functools import partial
from typing import Any

import numpy as np

from koopman_escape._vector.jit import Kernel
from koopman_escape._vector.lanes import Lanes, Memory, repeat, when


class Arrivals:
    """Follows which well's core each member was in last.

    A core is where the squared distance from the attractor, in units of each variable's
    variance there, is below dimension + 2: the bulk of the well, far from any boundary.
    """

    def __init__(self, attractors: np.ndarray, variances: np.ndarray) -> None:
        self._attractors = np.array(attractors, dtype=float)
        self._precisions = 1 / np.maximum(variances, 1e-6 * np.max(variances))
        self._kernels: dict[int, Kernel] = {}

    def follow(
        self, wells: np.ndarray, members: np.ndarray, lanes: np.ndarray, every: int
    ) -> np.ndarray:
        """Look at every so many frames of a chunk, and keep the members' `wells` up to date.

        Returns each member's number of arrivals and the frame of its first, as two rows.
        """
        _, frames, width = lanes.shape
        if width not in self._kernels:
            self._kernels[width] = Kernel(partial(self._emit, width))
        found = np.zeros((3, width), np.int64)
        found[2, : len(members)] = wells[members]
        self._kernels[width](lanes, found, frames, every)
        wells[members] = found[2, : len(members)]
        return found[:2, : len(members)]

    def _emit(self, width: int, lanes: Memory, found: Memory, frames: Lanes, every: Lanes) -> None:
        variables = range(self._attractors.shape[1])

        def look(index: Lanes) -> None:
            frame = (index + 1) * every - 1
            point = [
                lanes.load((frames * k + frame) * width, width).astype(float) for k in variables
            ]
            nearest = before = found.load(2 * width, width)
            least = point[0].like(len(variables) + 2)
            for well, core in enumerate(zip(self._attractors, self._precisions, strict=True)):
                terms = zip(point, *core, strict=True)
                square: Any = sum((x - centre) ** 2 * weight for x, centre, weight in terms)
                closer = square < least
                nearest, least = (
                    closer.select(before.like(well), nearest),
                    closer.select(square, least),
                )

            def arrive() -> None:
                count, first = found.load(0, width), found.load(width, width)
                found.store(width, (moved & (count == 0)).select(frame.spread(width), first))
                found.store(0, count + moved)
                found.store(2 * width, nearest)

            moved = nearest != before
            when(moved, arrive)

        repeat(frames // every, look)
