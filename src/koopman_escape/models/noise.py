"""The matrix σ(x) in dX = F(X) dt + σ(X) dW, from any of the forms in which it may be given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from koopman_escape.models.calls import takes_parameters
from koopman_escape.models.formula import Formula
from koopman_escape.models.source import Parameters, Source


@dataclass(frozen=True, eq=False)
class Noise:
    """Entry (i, j) of σ is `weights[i, j]`, times value `places[i, j]` of a `formula` if any."""

    weights: np.ndarray
    places: np.ndarray
    formula: Formula | None = None

    @classmethod
    def read(cls, source: Source, p: Parameters, probes: np.ndarray) -> "Noise":
        dimension, formula = len(probes), None
        if _depends_on_state(source, p):
            formula = Formula(source, "noise", p, probes, truncate_roots=True)
            values = formula(probes[:, 0]).reshape(formula.shape)
        else:
            values = source.array("noise", p)
        weights, places = np.ones(values.shape), np.arange(values.size).reshape(values.shape)
        if values.shape in ((), (dimension,)):
            weights, places = np.eye(dimension), places * np.eye(dimension, dtype=int)
        elif values.ndim == 3 and values.shape[::2] == (1, 1):
            weights, places = weights[..., 0], places[..., 0]
        if not np.isfinite(values).all():
            raise source.mistake("the noise is not finite next to the starts")
        constants = [formula.constant(k) for k in range(formula.size)] if formula else values.flat
        varies = np.array([value is None for value in constants])
        is_silent = not (varies.any() or values.any())
        if weights.ndim != 2 or len(weights) != dimension or is_silent:
            raise source.mistake(
                f"`noise` must be a number, {dimension} numbers or a matrix with "
                f"{dimension} rows, and not all zero"
            )
        if not varies.any():
            return cls(weights * values.ravel()[places], places)
        return cls(weights * (varies | (values.ravel() != 0))[places], places, formula)

    def scaled(self, factor: float) -> "Noise":
        formula = self.formula if factor else None
        return replace(self, weights=self.weights * factor, formula=formula)

    def at(self, states: np.ndarray) -> np.ndarray:
        """σ at `states` (dimension, ...), of shape (dimension, sources, ...)."""
        weights = self.weights.reshape(self.weights.shape + (1,) * (states.ndim - 1))
        if self.formula is None:
            return np.broadcast_to(weights, self.weights.shape + states.shape[1:])
        return np.where(weights == 0, 0, weights * self.formula(states)[self.places])

    def column(self, state: Sequence[Any], source: int) -> dict[int, Any]:
        """The entries of one column that may differ from zero, by their row."""
        rows = np.flatnonzero(self.weights[:, source]).tolist()
        places = self.places[rows, source].tolist()
        values = self.formula.components(state, places) if self.formula else [1.0] * len(rows)
        weights = self.weights[rows, source].tolist()
        return {row: x * weight for row, x, weight in zip(rows, values, weights, strict=True)}

    def description(self) -> str:
        entries = zip(self.weights.flat, self.places.flat, strict=True)
        if self.formula is None:
            return " ".join(f"{weight + 0.0:.11g}" for weight in self.weights.flat)
        return " ".join(f"{w:.11g}:{k}" for w, k in entries) + self.formula.description()


def _depends_on_state(source: Source, p: Parameters) -> bool:
    """A function of one argument is noise(p) if it can take `p`, and else noise(state)."""
    noise = source.definitions["noise"]
    if not callable(noise):
        return False
    if takes_parameters(noise):
        return True
    try:
        np.array(noise(p), dtype=float)
    except Exception:
        code = getattr(noise, "__code__", None)
        name = code.co_varnames[0] if code and code.co_argcount else ""
        reads_a_parameter = code and set(code.co_names) & set(vars(p))
        return not (name == "p" or name.startswith("par") or reads_a_parameter)
    return False
