"""What every dictionary can do. Points have the shape (variables, ...) throughout."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from koopman_escape.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

BLOCK = 4096
"""Points whose features are in memory at once."""
OUTSIDE = -1
Periods = tuple[float | None, ...]
"""For each variable its period, or None if it is no angle."""


class Dictionary(ABC):
    """Functions ψ whose span holds the constant."""

    @property
    @abstractmethod
    def size(self) -> int: ...

    @property
    @abstractmethod
    def description(self) -> str: ...

    def encode(self, values: np.ndarray) -> np.ndarray:
        """What is worked out once a frame, before frames are paired."""
        return values

    @abstractmethod
    def expand(self, coefficients: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Σ_k coefficients[k] ψ_k at values of shape (variables, ...); NaN where it is unknown.

        Coefficients of shape (size, modes) give a result of shape (modes, ...).
        """


class Functions(Dictionary):
    """Smooth functions, the first of which is the constant 1. They lead to EDMD."""

    @abstractmethod
    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Encoded points of shape (variables, n) to values of shape (size, n)."""

    def combine(self, coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
        """As `expand`, for a block of encoded points of shape (variables, n)."""
        values = self(points)
        if np.iscomplexobj(coefficients):  # The functions stay real.
            return coefficients.real.T @ values + 1j * (coefficients.imag.T @ values)
        return coefficients.T @ values

    def expand(self, coefficients: np.ndarray, values: np.ndarray) -> np.ndarray:
        flat = values.reshape(len(values), -1)
        blocks = [flat[:, k : k + BLOCK] for k in range(0, max(flat.shape[1], 1), BLOCK)]
        sums = np.concatenate([self.combine(coefficients, self.encode(b)) for b in blocks], axis=-1)
        sums[..., np.flatnonzero(np.isnan(flat).any(axis=0))] = np.nan
        return sums.reshape((*coefficients.shape[1:], *values.shape[1:]))


class Indicators(Dictionary):
    """Functions that are 1 on disjoint sets. They lead to Ulam's method."""

    @property
    def row(self) -> int:
        """If the sets form a grid in C order, the length of its rows."""
        return 1

    @abstractmethod
    def locate(self, points: np.ndarray) -> np.ndarray:
        """The set of each point of shape (variables, ...); `OUTSIDE` for none, and for NaN."""

    def encode(self, values: np.ndarray) -> np.ndarray:
        return self.locate(values)[None]

    def expand(self, coefficients: np.ndarray, values: np.ndarray) -> np.ndarray:
        padded = np.concatenate([coefficients, np.nan * coefficients[:1]])
        return padded.T[..., self.locate(values)]


@dataclass(frozen=True)
class Budget:
    """How large a dictionary may be."""

    functions: int
    """Beyond this many, polynomials cost too much."""
    degrees: range
    centres: int
    supported: float = np.inf
    """The number of functions that the amount of data supports."""


class Fitted(Functions):
    """A kind of dictionary that sizes itself, adapts to a sample and stores itself.

    Its `order` is the one number that sets its size.
    """

    name: ClassVar[str]
    """By which users ask for it."""
    order_name: ClassVar[str]

    @classmethod
    @abstractmethod
    def count(cls, periods: Periods, order: int) -> int | None:
        """The size, without building it; None if this kind does not serve such variables."""

    @classmethod
    @abstractmethod
    def order_within(cls, periods: Periods, budget: Budget) -> tuple[int, bool]:
        """The order to use, and whether it keeps to the budget."""

    @classmethod
    @abstractmethod
    def fit(
        cls, sample: np.ndarray, order: int, periods: Periods = (), scaled: bool = False
    ) -> Self:
        """For a sample (variables, points), whose variables are on one scale if `scaled`."""

    @abstractmethod
    def variables(self) -> "dict[str, xr.Variable]":
        """Its netCDF form."""

    @classmethod
    @abstractmethod
    def stored(cls, dataset: "xr.Dataset") -> Self | None:
        """The inverse of `variables`; None if the dataset holds another kind."""


def angles_of(periods: Periods) -> tuple[int, ...]:
    return tuple(variable for variable, period in enumerate(periods) if period)


def as_points(points: Any, variables: int | None = None) -> np.ndarray:
    """A user's points as an array (variables, ...). Without `variables`, they are a sample."""
    if hasattr(points, "data_vars"):
        points = points.to_dataarray()
    points = np.asarray(points, dtype=float)
    if points.ndim < 2 and variables in (None, 1):
        points = points[None]
    fits = len(points) == variables if variables else len(points) <= points[0].size
    if not fits:
        raise InputError(
            f"Points have the shape ({variables or 'variables'}, ...), with the variables along "
            f"the first axis, and these have {points.shape}. Transpose them."
        )
    return points


def as_sample(sample: Any, periods: Periods) -> np.ndarray:
    """Of shape (variables, points), without the points that have a gap."""
    points = as_points(sample, len(periods) or None)
    points = points.reshape(len(points), -1)
    whole = np.isfinite(points).all(axis=0)
    return points if whole.all() else points[:, whole]
