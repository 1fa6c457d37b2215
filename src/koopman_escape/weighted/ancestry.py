"""The family tree of an ensemble's walkers, from which whole escapes are read."""

from typing import NamedTuple

import numpy as np

from koopman_escape.weighted.ensemble import Look

_PRUNING = 16  # looks between two


class Path(NamedTuple):
    """One escape, from its last visit to the source's core."""

    times: np.ndarray
    states: np.ndarray
    """Of shape (dimension, times)."""


class Arrival(NamedTuple):
    time: float
    weight: float
    place: int
    age: float


class Ancestry:
    """Keeps only the walkers that arrived, those that are alive, and their ancestors."""

    def __init__(self) -> None:
        self.arrivals: list[Arrival] = []
        self._times: list[float] = []
        self._states: list[np.ndarray] = []
        self._origins: list[np.ndarray] = []
        self._arrived: list[np.ndarray] = []
        self._pruned = 0

    def add(self, time: float, look: Look, arrived: np.ndarray) -> None:
        """`arrived` holds the positions of the walkers whose paths may be asked for."""
        self._times.append(time)
        self._states.append(look.states)
        self._origins.append(look.origins)
        self._arrived.append(arrived)
        facts = (each[arrived].tolist() for each in (look.weights, look.places, look.ages))
        self.arrivals += [Arrival(time, *each) for each in zip(*facts, strict=True)]
        if len(self._times) % _PRUNING == 0:
            self._prune()

    def path(self, number: int) -> Path:
        """That of one of the `arrivals`."""
        counts = np.cumsum([len(each) for each in self._arrived])
        look = int(np.searchsorted(counts, number, "right"))
        walker, arrival = self._arrived[look][number - counts[look]], self.arrivals[number]
        first = max(int(np.searchsorted(self._times, arrival.time - arrival.age * (1 + 1e-9))), 0)
        states = []
        for k in range(look, first - 1, -1):
            states.append(self._states[k][:, walker])
            walker = self._origins[k][walker]
        return Path(np.array(self._times[first : look + 1]), np.array(states[::-1], float).T)

    def _prune(self) -> None:
        for k in range(len(self._times) - 2, -1, -1):
            kept = np.zeros(len(self._origins[k]), bool)
            kept[self._origins[k + 1]] = kept[self._arrived[k]] = True
            if k < self._pruned and kept.all():
                break
            places = np.cumsum(kept) - 1
            self._states[k], self._origins[k] = self._states[k][:, kept], self._origins[k][kept]
            self._origins[k + 1], self._arrived[k] = (
                places[self._origins[k + 1]],
                places[self._arrived[k]],
            )
        self._pruned = len(self._times) - 1
