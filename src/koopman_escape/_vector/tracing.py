"""Calls a function of one state once, on symbols, and keeps what it did as a `Graph`."""

from collections.abc import Callable
from functools import partial, reduce
from types import ModuleType
from typing import Any

import numpy as np

from koopman_escape._vector.graph import Graph, Slot
from koopman_escape._vector.rebinding import rebound
from koopman_escape._vector.symbols import Symbol, Tape, holds_symbols, operand, symbols, tidy

_CONVERTERS = np.array, np.asarray, np.asanyarray, np.ascontiguousarray, np.asfortranarray
_BLANKS = np.zeros, np.empty, np.ones, np.full, np.eye, np.zeros_like, np.empty_like, np.ones_like


def trace(
    function: Callable[..., Any],
    call: Callable[[Any, Any], np.ndarray],
    variables: int,
    truncate_roots: bool = False,
) -> Graph:
    """The graph of `call(function, state)`, which returns an array of objects.

    With `truncate_roots`, a root of a negative number is 0. Any exception means that the function
    cannot be traced, and an `UntraceableError` says why.
    """
    tape = Tape(variables, truncate_roots)
    state = symbols([Symbol(tape, Slot(k)) for k in range(variables)])
    outputs = tuple(map(operand, call(rebound(function, _disguised), state).flat))
    return Graph(variables, tuple(tape.operations), outputs)


def _disguised(value: Any) -> Any:
    if value is min or value is max:
        return partial(_extreme, value)
    if type(value).__module__.startswith("scipy.sparse") and not isinstance(value, type):
        return value.toarray()
    if isinstance(value, ModuleType):
        origin = value.__name__
    elif callable(value) and not isinstance(value, type):
        origin = getattr(value, "__module__", None) or type(value).__module__
    else:
        return value
    return _Numpy(value) if origin.split(".")[0] == "numpy" else value


def _extreme(builtin: Any, *given: Any, **options: Any) -> Any:
    """Python's min or max, which keeps the earlier value unless a later one beats it."""
    values = list(given[0] if len(given) == 1 else given)
    if options or not holds_symbols(values):
        return builtin(values, **options)
    return reduce(lambda a, b: np.where(b < a if builtin is min else b > a, b, a), values)


class _Numpy:
    """NumPy, or a function of it, as the traced function sees it.

    NumPy does not let an argument steer np.array([x, y]) or np.zeros(2), so their arrays would
    have no room for symbols.
    """

    def __init__(self, original: Any) -> None:
        self._original = original

    def __getattr__(self, name: str) -> Any:
        return _disguised(getattr(self._original, name))

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        function = self._original
        if function in _CONVERTERS and args and holds_symbols(args[0]):
            shared = function is not np.array and isinstance(args[0], np.ndarray)
            array = symbols(args[0]) if shared else symbols(args[0]).copy()
            dtype = args[1] if len(args) > 1 else kwargs.get("dtype")
            return tidy(array) if dtype is None else array.astype(dtype)
        result = function(*map(_gathered, args), **kwargs)
        if function in _BLANKS and np.asarray(result).dtype.kind in "fO":
            blank = function in (np.empty, np.empty_like)
            return tidy(symbols(np.full(np.shape(result), np.nan) if blank else result))
        return tidy(result)


def _gathered(value: Any) -> Any:
    """A list of single symbols as an array."""
    is_list = isinstance(value, list | tuple) and holds_symbols(value)
    return symbols(value) if is_list and all(np.ndim(each) == 0 for each in value) else value
