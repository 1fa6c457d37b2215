"""All that the engine asks of a model: to advance states."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Self

import numpy as np

from koopman_escape.doubts import Doubt

_SECONDS_A_CALL = 0.2  # so that Ctrl-C is heard


class Propagator(ABC):
    """Advances many states, which are the columns of an array, in steps of the time `dt`.

    A kind of model fills in `advance` and `in_target`. The other methods have defaults that suit a
    process which is simulated exactly, and equations override them to check their time step.
    """

    dt: float
    periods: tuple[float | None, ...]
    """An entry for each variable: its period, or None if it is no angle."""

    @abstractmethod
    def advance(
        self, states: np.ndarray, parents: np.ndarray, steps: int, rng: np.random.Generator
    ) -> np.ndarray:
        """The ends of independent runs from `states[:, parents]`. One that is in the target stops.

        The steps are to be entered in the ledger.
        """

    @abstractmethod
    def in_target(self, states: np.ndarray) -> np.ndarray:
        """Whether each of `states` (dimension, ...) is in the target; never, if there is none."""

    @property
    def step_seconds(self) -> float:
        """A step's nominal cost. It sizes the work, so it is the same on every machine."""
        return 1e-8 * len(self.periods)

    @property
    def warnings(self) -> list[Doubt]:
        """Doubts about the steps so far."""
        return []

    def check(self, states: np.ndarray) -> None:  # noqa: B027
        """Raise an InputError that names the cause if `states` show that a run has failed."""

    def inspect(self, states: np.ndarray) -> None:  # noqa: B027
        """Add to the `warnings` what `states`, which are typical of a run, give reason for."""

    def with_step(self, dt: float) -> Self:
        """The same model in other steps, if it has a choice."""
        return self

    def stiffness(self, states: np.ndarray) -> np.ndarray:
        """The fastest rate that a step must resolve, at an even sample of `states`."""
        return np.zeros(1)

    def step_errors(
        self, states: np.ndarray, rng: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Pairs of ends, after one step and after two of half the length on the same noise."""
        return iter(())

    def steps_in(self, time: float) -> int:
        """At least one."""
        return max(round(time / self.dt), 1)

    def bursts(
        self, states: np.ndarray, time: float, rng: np.random.Generator, copies: int = 1
    ) -> np.ndarray:
        """The checked ends of `copies` runs from each of `states`, a state's side by side."""
        parents, steps = np.repeat(np.arange(states.shape[1]), copies), self.steps_in(time)
        calls = int(len(parents) * steps * self.step_seconds / _SECONDS_A_CALL) + 1
        for part in np.diff(np.linspace(0, steps, min(calls, steps) + 1).round().astype(int)):
            states, parents = self.advance(states, parents, int(part), rng), np.arange(len(parents))
        self.check(states)
        return states
