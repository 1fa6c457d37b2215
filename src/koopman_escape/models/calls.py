"""Plain calls of a user's function: what goes in, what comes out and what an error means."""

import inspect
from typing import Any

import numpy as np


def as_number(state: np.ndarray) -> Any:
    return state[0]


def as_array(state: np.ndarray) -> Any:
    return state


def takes_parameters(function: Any) -> bool:
    """Whether `function` is written as f(state, p), and not as f(state)."""
    arguments = _arguments(function)
    if isinstance(function, np.ufunc) or not arguments:
        return False
    second = arguments[:2][-1]
    if second.kind == second.VAR_POSITIONAL:
        return True
    positional = second.kind in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD)
    unset = second.default is second.empty or second.default is None
    return len(arguments) > 1 and positional and unset


def entries(value: Any) -> np.ndarray:
    """A result as an array of objects. In one variable, (f,) may hold an array of one number."""
    if value is None:
        raise TypeError("it returns nothing; `return` is missing")
    if isinstance(value, np.ndarray) or not hasattr(value, "__iter__"):
        return np.asarray(value, dtype=object)
    if isinstance(value, str | dict | set):
        raise TypeError(f"it returns a {type(value).__name__}, and not numbers")
    rows = [entries(each) for each in value]
    if len({row.shape for row in rows}) > 1:
        if any(row.size != 1 for row in rows):
            raise TypeError("the parts that it returns differ in length")
        rows = [row.reshape(()) for row in rows]
    return np.array([row.tolist() for row in rows], dtype=object)


def real(values: np.ndarray) -> np.ndarray:
    if any(isinstance(each, complex) for each in values.flat):
        raise ValueError("it returns a complex number, which is outside the domain of a model")
    return values.astype(float)


def is_about_the_domain(error: Exception) -> bool:
    """`math` raises where NumPy gives NaN, in words that vary with Python's version."""
    is_worded_so = any(word in str(error) for word in ("domain", "expected a", "NaN"))
    return isinstance(error, ArithmeticError) or (isinstance(error, ValueError) and is_worded_so)


def advice(function: Any, error: Exception) -> str:
    """The remedy for the commonest mistakes, or nothing."""
    names = [each.name for each in _arguments(function)]
    if "t" in names or "time" in names:
        return "Its arguments are the state and `p`. For a forcing, add its phase as a variable"
    if "interpreted as an integer" in str(error) or "must be integers" in str(error):
        return "Parameters are floats; write int(p.name) for a count"
    return ""


def _arguments(function: Any) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return []
