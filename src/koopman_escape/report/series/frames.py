"""φ₂, memberships and the state at each time, computed when asked for."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from koopman_escape.dictionaries.base import Dictionary
from koopman_escape.series.source import sweep
from koopman_escape.series.trajectories import Series
from koopman_escape.states.pcca import Simplex
from koopman_escape.states.stays import Stays


@dataclass(frozen=True, eq=False)
class Frames:
    """`simplex` and `stays` are None where there are no states."""

    series: Series
    inputs: Series  # what the dictionary takes: `series`, and any variables made from it
    dictionary: Dictionary
    coefficients: np.ndarray  # (functions, slow modes), φ₂ first
    simplex: Simplex | None
    stays: list[Stays] | None

    def rows(self, index: int, frames: np.ndarray, values: np.ndarray) -> dict[str, np.ndarray]:
        """The columns for some frames of one trajectory, whose variables are `values`."""
        if self.inputs is not self.series and len(frames):
            read = self.inputs.trajectories[index].read(int(frames[0]), int(frames[-1]) + 1)
            values = read[:, frames - frames[0]]
        modes = self.dictionary.expand(self.coefficients, values)
        state = self.stays[index].labels(frames) if self.stays else np.full(len(frames), -1)
        columns = {
            "trajectory": np.full(len(frames), index + 1, np.int32),
            "time": self.series.trajectories[index].times(frames),
            "phi2": modes[0],
            "state": np.where(np.isnan(modes[0]), -1, state).astype(np.int8),
        }
        memberships = self.simplex.memberships(modes) if self.simplex else modes[:0]
        return columns | {f"membership_{i}": row for i, row in enumerate(memberships)}

    def chunks(self, task: str) -> Iterator[dict[str, np.ndarray]]:
        for index, start, values in sweep(self.series, task):
            yield self.rows(index, start + np.arange(values.shape[1]), values)
