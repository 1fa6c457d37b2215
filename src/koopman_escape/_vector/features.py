"""Products of polynomials of single variables, at many points."""

from typing import Any

import numpy as np

from koopman_escape._vector.jit import Kernel
from koopman_escape._vector.lanes import Lanes, Memory, aligned_zeros, repeat

_AT_ONCE = 32  # points


def next_order(x: Any, previous: Any, current: Any, centre: Any, scale: Any, ratio: Any) -> Any:
    """p_{k+1} from p_{k−1} and p_k, for arrays or vector lanes."""
    return (x - centre) * scale * current - previous * ratio


def families_in_numpy(recurrence: np.ndarray, x: np.ndarray) -> np.ndarray:
    """p_0(x), p_1(x), … for a `recurrence` that has a row of `next_order`'s last arguments each."""
    values = [x * 0, x * 0 + 1]
    for coefficients in recurrence.tolist():
        values.append(next_order(x, *values[-2:], *coefficients))
    return np.array(values[1:])


class PolynomialProducts:
    """The functions Π_v p_{v, exponents[k, v]}(x_v). `recurrence` is (variables, degree, 3)."""

    def __init__(self, recurrence: np.ndarray, exponents: np.ndarray) -> None:
        self._recurrence, self._exponents = np.ascontiguousarray(recurrence), exponents
        variables, degree, _ = recurrence.shape
        # Each function's factors, as places in the families. Those of order 0 are 1, and go last.
        places = (np.arange(variables) * (degree + 1) + exponents) * (exponents > 0) * _AT_ONCE
        factors = max(min(variables, degree), 1)
        self._places = np.ascontiguousarray(np.sort(places)[:, ::-1][:, :factors])
        self._families = aligned_zeros(variables * (degree + 1) * _AT_ONCE, float)

    def in_numpy(self, points: np.ndarray) -> np.ndarray:
        """What a call does: from points (variables, n) to values (functions, n)."""
        values = np.ones((len(self._exponents), points.shape[1]))
        for x, table, orders in zip(points, self._recurrence, self._exponents.T, strict=True):
            values *= families_in_numpy(table, x)[orders]
        return values

    def __call__(self, points: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """With real `weights` (functions, sums), the weighted sums in place of the functions."""
        variables, count = points.shape
        if count < _AT_ONCE or variables != len(self._recurrence):
            return self.in_numpy(points) if weights is None else weights.T @ self.in_numpy(points)
        rows = np.empty(0) if weights is None else np.ascontiguousarray(weights.T, float)
        values = np.empty((len(rows) or len(self._places), count))
        tables = rows, self._recurrence, self._places, self._families
        sizes = count, len(rows), *self._recurrence.shape[:2], *self._places.shape
        KERNEL(np.ascontiguousarray(points, float), values, *tables, *sizes)
        return values


def _emit(
    points: Memory,
    values: Memory,
    weights: Memory,
    recurrence: Memory,
    places: Memory,
    families: Memory,
    *sizes: Lanes,
) -> None:
    count, sums, variables, degree, functions, factors = sizes

    def block(index: Lanes) -> None:
        # The last block overlaps the one before it.
        start = (index * _AT_ONCE > count - _AT_ONCE).select(count - _AT_ONCE, index * _AT_ONCE)

        def family(variable: Lanes) -> None:
            def step(k: Lanes, previous: Lanes, current: Lanes) -> list[Lanes]:
                row = (variable * degree + k) * 3
                given = (recurrence.load(row + n).spread(_AT_ONCE) for n in range(3))
                following = next_order(x, previous, current, *given)
                families.store(first + (k + 1) * _AT_ONCE, following)
                return [current, following]

            x = points.load(variable * count + start, _AT_ONCE)
            first = variable * (degree + 1) * _AT_ONCE
            families.store(first, x.like(1))
            repeat(degree, step, [x.like(0), x.like(1)])

        def function(k: Lanes) -> Lanes:
            def factor(n: Any) -> Lanes:
                return families.load(places.load(k * factors + n), _AT_ONCE)

            (value,) = repeat(factors - 1, lambda n, value: [value * factor(n + 1)], [factor(0)])
            return value

        def weighted_sum(row: Lanes) -> None:
            def term(k: Lanes, total: Lanes) -> list[Lanes]:
                return [total + function(k) * weights.load(row * functions + k).spread(_AT_ONCE)]

            zero = points.load(start, _AT_ONCE).like(0)
            values.store(row * count + start, *repeat(functions, term, [zero]))

        repeat(variables, family)
        repeat(sums, weighted_sum)
        repeat(functions * (sums == 0), lambda k: values.store(k * count + start, function(k)))

    repeat((count + (_AT_ONCE - 1)) // _AT_ONCE, block)


KERNEL = Kernel(_emit)
