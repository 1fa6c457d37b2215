"""A dictionary of other coordinates than the data's own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from koopman_escape.dictionaries.base import Functions


@dataclass(frozen=True, eq=False)
class Transformed(Functions):
    coordinates: Callable[[np.ndarray], np.ndarray]
    functions: Functions

    @property
    def size(self) -> int:
        return self.functions.size

    @property
    def description(self) -> str:
        return self.functions.description

    def encode(self, values: np.ndarray) -> np.ndarray:
        return self.functions.encode(self.coordinates(values))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.functions(points)

    def combine(self, coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
        return self.functions.combine(coefficients, points)
