"""All polynomials up to a total degree, in a basis that is nearly orthonormal on the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

# A little weight spread over the whole range keeps the polynomials bounded between clusters
# and defined for a variable with few distinct values.
_BACKGROUND_WEIGHT = 1e-4
_FEW_POINTS = 256  # up to here, a call for each function costs more than a copy of them all


@dataclass(frozen=True, eq=False)
class Polynomials:
    """Products p_i(x₁) p_j(x₂) … with i + j + … ≤ degree, in order of total degree.

    Each variable has its own family, orthonormal on a sample of it, with the recurrence
    x p_k = b_k p_{k+1} + a_k p_k + b_{k−1} p_{k−1}. `a` and `b` have shape (variables, 2·degree),
    which reaches the products of two functions. A lower degree is a leading block of the basis.
    """

    a: np.ndarray
    b: np.ndarray

    @classmethod
    def fit(cls, sample: np.ndarray, degree: int) -> "Polynomials":
        """The basis for a sample of shape (variables, points). The span does not depend on it."""
        recurrences = np.array([_recurrence(row, 2 * degree) for row in np.asarray(sample, float)])
        return cls(recurrences[:, 0], recurrences[:, 1])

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
        """The last arguments of `next_order`, of shape (variables, 2·degree, 3)."""
        earlier = np.pad(self.b[:, :-1], ((0, 0), (1, 0))) if self.degree else self.b
        return np.stack([self.a, 1 / self.b, earlier / self.b], axis=-1)

    def family(self, variable: int, x: np.ndarray, degree: int) -> list[np.ndarray]:
        """p_0(x) … p_degree(x)."""
        values = [x * 0, x * 0 + 1]
        for coefficients in self.recurrence[variable, :degree].tolist():
            values.append(next_order(x, *values[-2:], *coefficients))
        return values[1:]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The functions at points of shape (variables, n), of shape (functions, n)."""
        points = np.asarray(points, dtype=float)
        features = np.ones((self.size, points.shape[1]))
        for variable, x in enumerate(points):
            family = self.family(variable, x, self.degree)
            if len(x) <= _FEW_POINTS:
                features *= np.array(family)[self.exponents[:, variable]]
                continue
            for row, exponent in zip(features, self.exponents[:, variable], strict=True):
                if exponent:
                    row *= family[exponent]
        return features

    def linearisation(self, variable: int) -> np.ndarray:
        """c[i, j, k] in p_i p_j = Σ_k c[i, j, k] p_k, for i, j ≤ degree."""
        a, b = self.a[variable], self.b[variable]
        times_x = np.diag([*a, 0]) + np.diag(b, 1) + np.diag(b, -1)
        products = [np.eye(len(times_x))[: self.degree + 1]]
        for k in range(self.degree):
            earlier = b[k - 1] * products[k - 1] if k else 0
            products.append((products[k] @ times_x - a[k] * products[k] - earlier) / b[k])
        return np.array(products)


def next_order(x: Any, previous: Any, current: Any, centre: Any, scale: Any, ratio: Any) -> Any:
    """p_{k+1} from p_{k−1} and p_k, for arrays or vector lanes."""
    return (x - centre) * scale * current - previous * ratio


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
