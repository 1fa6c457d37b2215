"""All polynomials up to a total degree, in a basis that is nearly orthonormal on the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from math import comb
from typing import Self

import numpy as np
import xarray as xr

from koopman_escape._vector import PolynomialProducts, families_in_numpy
from koopman_escape.dictionaries.base import Budget, Fitted, Periods, as_sample
from koopman_escape.io.netcdf import described

# A little weight spread over the whole range keeps the polynomials bounded between clusters
# and defined for a variable with few distinct values.
_BACKGROUND_WEIGHT = 1e-4
_FEW_MODES = 4  # Up to these, summing as the functions arise is faster than storing them.


@dataclass(frozen=True, eq=False)
class Polynomials(Fitted):
    """Products p_i(x₁) p_j(x₂) … with i + j + … ≤ degree, in order of total degree.

    Each variable has its own family, orthonormal on a sample of it, with the recurrence
    x p_k = b_k p_{k+1} + a_k p_k + b_{k−1} p_{k−1}. `a` and `b` have shape (variables, 2·degree),
    which reaches the products of two functions. A lower degree is a leading block of the basis.
    Called on points of shape (variables, n), it gives values of shape (size, n).

    >>> sample = np.random.default_rng(0).normal(size=(2, 1000))
    >>> polynomials = Polynomials.fit(sample, 12)
    >>> polynomials(sample[:, :3]).shape
    (91, 3)
    """

    name, order_name = "polynomial", "degree"
    a: np.ndarray
    b: np.ndarray

    @classmethod
    def count(cls, periods: Periods, order: int) -> int | None:
        return None if any(periods) else comb(order + len(periods), order)

    @classmethod
    def order_within(cls, periods: Periods, budget: Budget) -> tuple[int, bool]:
        return degree_within(cls, periods, budget)

    @classmethod
    def fit(
        cls, sample: np.ndarray, order: int, periods: Periods = (), scaled: bool = False
    ) -> Self:
        """The basis of degree `order` for a sample (variables, points), which sets no span."""
        recurrences = np.array([_recurrence(row, 2 * order) for row in as_sample(sample, periods)])
        return cls(recurrences[:, 0], recurrences[:, 1])

    def variables(self) -> dict[str, xr.Variable]:
        dims, recurrence = ("variable", "order"), "in x p_k = b_k p_k+1 + a_k p_k + b_k-1 p_k-1"
        return {
            "recurrence_a": described(dims, self.a, f"a_k {recurrence}"),
            "recurrence_b": described(dims, self.b, f"b_k {recurrence}"),
        }

    @classmethod
    def stored(cls, dataset: xr.Dataset) -> Self | None:
        if "recurrence_a" not in dataset or "harmonic_period" in dataset:
            return None
        return cls(dataset.recurrence_a.values, dataset.recurrence_b.values)

    @property
    def description(self) -> str:
        return f"{self.size} polynomials up to degree {self.degree}"

    @property
    def degree(self) -> int:
        return self.a.shape[1] // 2

    @property
    def size(self) -> int:
        return len(self.exponents)

    @cached_property
    def exponents(self) -> np.ndarray:
        """The degree in each variable, of shape (functions, variables)."""
        variables = range(len(self.a))
        return np.array(
            [
                [factors.count(variable) for variable in variables]
                for total in range(self.degree + 1)
                for factors in combinations_with_replacement(variables, total)
            ]
        )

    def truncated(self, degree: int) -> "Polynomials":
        return Polynomials(self.a[:, : 2 * degree], self.b[:, : 2 * degree])

    @cached_property
    def recurrence(self) -> np.ndarray:
        """a_k, 1/b_k and b_{k−1}/b_k, of shape (variables, 2·degree, 3)."""
        earlier = np.pad(self.b[:, :-1], ((0, 0), (1, 0))) if self.degree else self.b
        return np.stack([self.a, 1 / self.b, earlier / self.b], axis=-1)

    def family(self, variable: int, x: np.ndarray) -> np.ndarray:
        """p_0(x) … p_degree(x)."""
        return families_in_numpy(self.recurrence[variable, : self.degree], x)

    @cached_property
    def products(self) -> PolynomialProducts:
        return PolynomialProducts(self.recurrence[:, : self.degree], self.exponents)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The functions at points of shape (variables, n), of shape (functions, n)."""
        return self.products(np.asarray(points, dtype=float))

    def combine(self, coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(coefficients) or not 0 < coefficients[0].size <= _FEW_MODES:
            return super().combine(coefficients, points)
        sums = self.products(np.asarray(points, dtype=float), coefficients.reshape(self.size, -1))
        return sums.reshape(*coefficients.shape[1:], points.shape[1])

    def linearisation(self, variable: int) -> np.ndarray:
        """c[i, j, k] in p_i p_j = Σ_k c[i, j, k] p_k, for i, j ≤ degree."""
        a, b = self.a[variable], self.b[variable]
        times_x = np.diag([*a, 0]) + np.diag(b, 1) + np.diag(b, -1)
        products = [np.eye(len(times_x))[: self.degree + 1]]
        for k in range(self.degree):
            earlier = b[k - 1] * products[k - 1] if k else 0
            products.append((products[k] @ times_x - a[k] * products[k] - earlier) / b[k])
        return np.array(products)


def degree_within(kind: type[Fitted], periods: Periods, budget: Budget) -> tuple[int, bool]:
    """The highest degree that the budget and the data allow, or else the lowest."""
    sizes = {degree: kind.count(periods, degree) or 0 for degree in budget.degrees}
    allowed = [d for d, size in sizes.items() if size <= min(budget.functions, budget.supported)]
    return max(allowed, default=budget.degrees[0]), min(sizes.values()) <= budget.functions


def _recurrence(values: np.ndarray, length: int) -> Sequence[np.ndarray]:
    """Stieltjes' procedure on the sample and a faint uniform background."""
    centre, reach = (values.max() + values.min()) / 2, np.ptp(values) / 2 or 1.0
    background = np.cos(np.linspace(0, np.pi, 4 * length + 3))
    x = np.concatenate([(values - centre) / reach, background])
    weights = np.repeat(
        [1 / len(values), _BACKGROUND_WEIGHT / len(background)], [len(values), len(background)]
    )
    previous, current = np.zeros_like(x), np.sqrt(weights / weights.sum())
    a, b = np.zeros(length), np.zeros(length)
    for k in range(length):
        a[k] = (x * current**2).sum()
        following = (x - a[k]) * current - b[k - 1] * previous
        b[k] = np.sqrt((following**2).sum())
        previous, current = current, following / b[k]
    return centre + reach * a, reach * b
