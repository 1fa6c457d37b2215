"""NumPy's elementwise functions in vector lanes. The tracer takes just those that are listed."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from koopman_escape._vector.elementary import (
    arctan2,
    cos,
    erf,
    exp,
    expm1,
    log,
    log1p,
    positive_power,
    sin,
    tanh,
)
from koopman_escape._vector.lanes import Lanes

# Arithmetic is left to Python's operators, which fuse products and pass over factors of 0 and 1.
_ARITHMETIC = operator.add, operator.sub, operator.mul, operator.truediv, operator.neg
_MOST_FACTORS = 32


def in_lanes(function: Callable[..., Any], arguments: list[Any], like: Lanes) -> Lanes:
    """Apply one of the tracer's functions to lanes and constants."""
    if function in _ARITHMETIC:
        return function(*arguments)
    if function is operator.pow:
        return _power(like.like(arguments[0]), arguments[1])
    return FUNCTIONS[function.__name__](*map(like.like, arguments))


def is_arithmetic(function: Callable[..., Any], arguments: tuple[Any, ...]) -> bool:
    whole = isinstance(arguments[-1], float) and arguments[-1] % 1 == 0
    return function in _ARITHMETIC or (function is operator.pow and whole)


def _power(x: Lanes, y: Any) -> Lanes:
    if not isinstance(y, Lanes) and abs(y) <= _MOST_FACTORS and 2 * y % 1 == 0:
        if y % 1 == 0:
            return x ** int(y)
        value = x.call("sqrt") if abs(y) < 1 else x ** int(abs(y)) * x.call("sqrt")
        return value if y > 0 else 1 / value
    if not isinstance(y, Lanes) and y % 1:
        return positive_power(x, x.like(y))
    y = x.like(y)
    size = (y == 0).select(x.like(1), positive_power(abs(x), y))
    whole, even = (each.call("floor") == each for each in (y, y * 0.5))
    return (x < 0).select(whole.select(even.select(size, -size), np.nan), size)


def _extreme(beats: Callable[[Any, Any], Any]) -> Callable[..., Lanes]:
    """NaN wins, as it does in NumPy."""
    return lambda a, b: (a != a).select(a, beats(a, b).select(a, b))


def _remainder(a: Lanes, b: Lanes) -> Lanes:
    # The quotient may round up to a whole number, which leaves a rest of the wrong sign.
    rest = (-(a / b).call("floor")).call("fma", b, a)
    return (rest * b.like(1).call("copysign", b) < 0).select(rest + b, rest)


def _hypot(a: Lanes, b: Lanes) -> Lanes:
    wider = abs(a) > abs(b)
    large, small = wider.select(abs(a), abs(b)), wider.select(abs(b), abs(a))
    ratio = (small == 0).select(small, small / large)
    return large * (ratio * ratio + 1).call("sqrt")


def _cbrt(x: Lanes) -> Lanes:
    root = positive_power(abs(x), x.like(1 / 3)).call("copysign", x)
    better = root + (x / (root * root) - root) * (1 / 3)  # since 1/3 is rounded
    return (better == better).select(better, root)


def _sinh(x: Lanes) -> Lanes:
    grown = expm1(abs(x))
    return ((grown + (abs(x) > 40).select(x.like(1), grown / (grown + 1))) * 0.5).call(
        "copysign", x
    )


def _arcsinh(x: Lanes) -> Lanes:
    size = abs(x)
    return log1p(size + size / (1 / size + _hypot(1 / size, x.like(1)))).call("copysign", x)


def _complement(x: Lanes) -> Lanes:
    return ((1 - x) * (1 + x)).call("sqrt")


def _intrinsic(name: str) -> Callable[..., Lanes]:
    return lambda x, *others: x.call(name, *others)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "logical_and": lambda a, b: (a != 0) & (b != 0),
    "logical_or": lambda a, b: (a != 0) | (b != 0),
    "logical_xor": lambda a, b: (a != 0) != (b != 0),
    "logical_not": lambda x: x == 0,
    "where": lambda condition, a, b: condition.select(a, b),
    "minimum": _extreme(operator.lt),
    "maximum": _extreme(operator.gt),
    "fmin": _intrinsic("minnum"),
    "fmax": _intrinsic("maxnum"),
    "absolute": abs,
    "sign": lambda x: (abs(x) > 0).select(x.like(1).call("copysign", x), x),
    "heaviside": lambda x, at_zero: (x == 0).select(at_zero, (x == x).select(x > 0, x)),
    **{name: _intrinsic(name) for name in ("sqrt", "floor", "ceil", "trunc", "rint", "copysign")},
    "remainder": _remainder,
    "fmod": lambda a, b: _remainder(abs(a), abs(b)).call("copysign", a),
    "floor_divide": lambda a, b: ((a - _remainder(a, b)) / b).call("rint"),
    "hypot": _hypot,
    "cbrt": _cbrt,
    "exp": exp,
    "exp2": lambda x: positive_power(x.like(2), x),
    "expm1": expm1,
    "log": log,
    "log2": lambda x: log(x) * (1 / math.log(2)),
    "log10": lambda x: log(x) * (1 / math.log(10)),
    "log1p": log1p,
    "logaddexp": lambda a, b: (a > b).select(a, b) + log1p(exp(-abs(a - b))),
    "sin": sin,
    "cos": cos,
    "tan": lambda x: sin(x) / cos(x),
    "arcsin": lambda x: arctan2(x, _complement(x)),
    "arccos": lambda x: arctan2(_complement(x), x),
    "arctan": lambda x: arctan2(x, x.like(1)),
    "arctan2": arctan2,
    "sinh": _sinh,
    "cosh": lambda x: (exp(abs(x)).rounded() + 1 / exp(abs(x))) * 0.5,
    "tanh": tanh,
    "arcsinh": _arcsinh,
    "arccosh": lambda x: log1p((x - 1) + (x - 1).call("sqrt") * (x + 1).call("sqrt")),
    "arctanh": lambda x: (log1p(2 * abs(x) / (1 - abs(x))) * 0.5).call("copysign", x),
    "expit": lambda x: 1 / (1 + exp(-x)),
    "erf": erf,
}
