"""The emission of a series that takes only a few values: a table of their probabilities."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class CategoricalEmission:
    """`table[value, state]` is the probability that the state emits the value.

    Readings have the shape (1, n), and are the values' numbers, counted from 0.
    """

    table: np.ndarray
    cell: float = 1.0

    def densities(self, readings: np.ndarray) -> np.ndarray:
        return self.table[readings[0].astype(int)] + 1e-30

    def refitted(self, readings: np.ndarray, weights: np.ndarray) -> "CategoricalEmission":
        values = readings[0].astype(int)
        counts = np.column_stack([np.bincount(values, each, len(self.table)) for each in weights.T])
        return CategoricalEmission(counts / np.maximum(counts.sum(axis=0), 1e-30))

    def residuals(self, readings: np.ndarray, posterior: np.ndarray) -> np.ndarray:
        return readings - posterior @ (np.arange(len(self.table)) @ self.table)
