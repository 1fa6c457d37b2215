"""NumPy's elementwise functions in vector lanes. The tracer takes just those that are listed."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from koopman_escape._vector.lanes import Lanes

# Arithmetic is left to Python's operators, which fuse products and pass over factors of 0 and 1.
_ARITHMETIC = operator.add, operator.sub, operator.mul, operator.truediv, operator.neg, operator.pow


def _extreme(beats: Callable[[Any, Any], Any]) -> Callable[..., Lanes]:
    return lambda a, b: (beats(a, b) | (a != a)).select(a, b)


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
    "logical_not": lambda a: a == 0,
    "where": lambda condition, a, b: condition.select(a, b),
    "minimum": _extreme(operator.lt),
    "maximum": _extreme(operator.gt),
    "absolute": abs,
    "sqrt": lambda a: a.call("sqrt"),
    "floor": lambda a: a.call("floor"),
    "remainder": lambda a, b: a - (a / b).call("floor") * b,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
}


def in_lanes(function: Callable[..., Any], arguments: list[Any], like: Lanes) -> Lanes:
    """Apply one of the tracer's functions to lanes and constants."""
    if function in _ARITHMETIC:
        return function(*arguments)
    return FUNCTIONS[function.__name__](*map(like.like, arguments))


FUNCTIONS["arctan2"] = lambda y, x: y.call("atan2", x)
