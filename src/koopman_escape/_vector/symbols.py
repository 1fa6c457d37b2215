"""Stand-ins for one number of the state, which record what is done to them."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from koopman_escape._vector.functions import FUNCTIONS
from koopman_escape._vector.graph import Operation, Slot


class UntraceableError(TypeError):
    """The message names what the function uses, such as "`if` on the state"."""


class Tape:
    """The operations so far. One that is asked for again is recorded once."""

    def __init__(self, variables: int, truncate_roots: bool) -> None:
        self.variables, self.truncate_roots = variables, truncate_roots
        self.operations: dict[Operation, Slot] = {}

    def record(self, function: Callable[..., Any], *arguments: Any) -> Slot:
        operation = Operation(function, tuple(map(operand, arguments)))
        return self.operations.setdefault(operation, Slot(self.variables + len(self.operations)))


class Symbol(NDArrayOperatorsMixin):
    """Acts as a np.float64 does, or as a np.bool_ if it `is_truth`."""

    shape, ndim, size = (), 0, 1

    def __init__(self, tape: Tape, slot: Slot, is_truth: bool = False) -> None:
        self.tape, self.slot, self.is_truth = tape, slot, is_truth

    def __bool__(self) -> bool:
        raise UntraceableError("`if` or `while` on the state")

    def __float__(self) -> float:
        raise UntraceableError("`math`, or something else that needs a plain number")

    __int__ = __index__ = __float__  # type: ignore[assignment]

    def _rebind(self, other: Any) -> Any:
        """A number never changes in place, so Python is to read `x -= c` as `x = x - c`."""
        return NotImplemented

    __iadd__ = __isub__ = __imul__ = __itruediv__ = __ifloordiv__ = _rebind
    __imod__ = __ipow__ = __iand__ = __ior__ = __ixor__ = _rebind

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return _call_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in _ARRAY_FUNCTIONS:
            return _ARRAY_FUNCTIONS[function](*args, **kwargs)
        args = [symbols(each) if isinstance(each, Symbol) else each for each in args]
        return tidy(np.ndarray.__array_function__(symbols(self), function, (), tuple(args), kwargs))

    def __getattr__(self, name: str) -> Any:
        """NumPy applies np.exp to an array of objects by calling `.exp()` on each."""
        if isinstance(ufunc := vars(np).get(name), np.ufunc):
            return lambda *others: apply(ufunc, self, *others)
        raise AttributeError(name)

    def astype(self, dtype: Any) -> Any:
        if np.dtype(dtype).kind == "b":
            return self != 0
        whole = np.dtype(dtype).kind != "f" and not self.is_truth
        return np.trunc(self) if whole else Symbol(self.tape, self.slot)


class SymbolArray(np.ndarray):
    """An array of symbols and constants, which NumPy indexes, stacks and rolls as any other."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return _call_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in _ARRAY_FUNCTIONS:
            return _ARRAY_FUNCTIONS[function](*args, **kwargs)
        if function.__module__ == "numpy.linalg" and not any(map(holds_symbols, args)):
            return function(*(np.array(each, float) for each in args), **kwargs)
        return tidy(super().__array_function__(function, (), args, kwargs))

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, SymbolArray) and np.ndim(value) == 0 and all(map(_is_truth, key.flat)):
            key, value = ..., _where(key, value, self)  # as in x[x < 0] = 0
        super().__setitem__(key, value)

    def astype(self, dtype: Any, *_: Any, **__: Any) -> Any:  # type: ignore[override]
        return _each(lambda x: (x if isinstance(x, Symbol) else np.float64(x)).astype(dtype), self)


def symbols(value: Any) -> SymbolArray:
    return np.asarray(value, dtype=object).view(SymbolArray)


def holds_symbols(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(isinstance(each, Symbol) for each in value.flat)
    if isinstance(value, list | tuple):
        return any(map(holds_symbols, value))
    return isinstance(value, Symbol)


def tidy(value: Any) -> Any:
    """An array of objects as a `SymbolArray`, or as its one element if it has no axes."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(SymbolArray) if value.ndim else value.item()
    return value


def operand(value: Any) -> Slot | float:
    if isinstance(value, Symbol):
        return value.slot
    if isinstance(value, complex | np.complexfloating):
        raise UntraceableError("complex numbers")
    # NumPy's own float stays one: `Lanes` multiplies by it even if it is 1, which rounds otherwise.
    return value if isinstance(value, np.float64) else float(value)


def _is_truth(value: Any) -> bool:
    return value.is_truth if isinstance(value, Symbol) else isinstance(value, bool | np.bool_)


def _number(value: Any) -> Any:
    return value.astype(float) if isinstance(value, Symbol) else value + 0


_OPERATORS: dict[str, Any] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "power": operator.pow,
    "float_power": operator.pow,
}
_ON_TRUTHS = {
    "add": np.logical_or,
    "maximum": np.logical_or,
    "bitwise_or": np.logical_or,
    "multiply": np.logical_and,
    "minimum": np.logical_and,
    "bitwise_and": np.logical_and,
    "bitwise_xor": np.logical_xor,
    "invert": np.logical_not,
}
_REWRITTEN: dict[str, Callable[..., Any]] = {
    "positive": lambda x: x,
    "conjugate": lambda x: x,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "fabs": np.absolute,
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "deg2rad": lambda x: x * (np.pi / 180),
    "radians": lambda x: x * (np.pi / 180),
    "rad2deg": lambda x: x * (180 / np.pi),
    "degrees": lambda x: x * (180 / np.pi),
}
_GIVE_TRUTHS = "less", "greater", "equal", "not_equal", "logical"


def apply(function: Any, *arguments: Any) -> Any:
    """One of NumPy's elementwise functions, of single symbols and constants."""
    tape = next((each.tape for each in arguments if isinstance(each, Symbol)), None)
    if tape is None:
        return function(*arguments)[()]
    if function.__name__ in _ON_TRUTHS and all(map(_is_truth, arguments)):
        function = _ON_TRUTHS[function.__name__]
    name = function.__name__
    if name in _REWRITTEN:
        return _REWRITTEN[name](*arguments)
    if name not in FUNCTIONS and name not in _OPERATORS:
        raise UntraceableError(f"`{name}`")
    function = _OPERATORS.get(name, function)
    if tape.truncate_roots and _is_root(function, arguments[-1]):
        arguments = apply(np.maximum, arguments[0], 0.0), *arguments[1:]
    is_truth = name.startswith(_GIVE_TRUTHS) or (
        name == "where" and all(map(_is_truth, arguments[1:]))
    )
    return Symbol(tape, tape.record(function, *arguments), is_truth)


def _is_root(function: Any, exponent: Any) -> bool:
    if function is operator.pow:
        return not isinstance(exponent, Symbol) and exponent > 0 and exponent % 1 != 0
    return function is np.sqrt


def _objects(value: Any) -> np.ndarray:
    return np.asarray(value, dtype=object)


def _each(function: Callable[..., Any], *arrays: Any) -> Any:
    return tidy(np.frompyfunc(function, len(arrays), 1)(*map(_objects, arrays)))


def _call_ufunc(ufunc: Any, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    (out,) = options.pop("out", (None,))
    options.pop("dtype", None)
    if ufunc is np.matmul:
        result = _matmul(*inputs)
    elif method == "__call__" and not options and all(np.ndim(each) == 0 for each in inputs):
        result = apply(ufunc, *(x[()] if isinstance(x, np.ndarray) else x for x in inputs))
    else:
        if method in ("reduce", "accumulate") and ufunc in (np.add, np.multiply):
            inputs = (_each(_number, *inputs),)  # np.sum counts truths, where `+` is "or"
        each = np.frompyfunc(lambda *x: apply(ufunc, *x), ufunc.nin, 1, identity=ufunc.identity)
        result = getattr(each, method)(*map(_objects, inputs), **options)
    if out is None:
        return tidy(result)
    out[...] = result
    return out


class _Zero:
    """An entry of a matrix that adds no operation, so that a sparse coupling stays cheap."""

    __array_ufunc__ = None

    def __add__(self, other: Any) -> Any:
        return other

    def __mul__(self, other: Any) -> Any:
        return self

    __radd__, __rmul__ = __add__, __mul__


def _matmul(*factors: Any) -> Any:
    pruned = (_each(lambda x: x if isinstance(x, Symbol) or x else _Zero(), f) for f in factors)
    return _each(lambda x: 0.0 if isinstance(x, _Zero) else x, np.matmul(*map(_objects, pruned)))


def _dot(a: Any, b: Any) -> Any:
    are_matrices = {np.ndim(a), np.ndim(b)} <= {1, 2}
    return _matmul(a, b) if are_matrices else tidy(np.dot(_objects(a), _objects(b)))


def _where(condition: Any, if_true: Any, if_false: Any) -> Any:
    def choose(holds: Any, first: Any, second: Any) -> Any:
        if isinstance(holds, Symbol):
            return apply(np.where, holds, first, second)
        return first if holds else second

    return _each(choose, condition, if_true, if_false)


def _select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in list(zip(conditions, choices, strict=True))[::-1]:
        default = _where(condition, choice, default)
    return default


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    if ord is not None and (ord != 2 or (axis is None and np.ndim(x) > 1)):
        raise UntraceableError("a norm other than Euclid's")
    return np.sqrt(np.sum(x * x, axis=axis, keepdims=keepdims))


def _interp(x: Any, nodes: Any, values: Any) -> Any:
    if holds_symbols([nodes, values]) or len(nodes) > 64:
        raise UntraceableError("`interp` in a long or changing table")
    nodes, values = np.array(nodes, float), np.array(values, float)
    slopes = np.diff(values) / np.diff(nodes)
    pieces = [v + slope * (x - node) for v, slope, node in zip(values, slopes, nodes, strict=False)]
    return _select([x < node for node in nodes], [values[0], *pieces], values[-1])


def _solve(matrix: Any, right: Any) -> Any:
    if holds_symbols(matrix):
        raise UntraceableError("`solve` with a matrix that depends on the state")
    return np.linalg.inv(np.array(matrix, float)) @ right


def _filled(like: Any, value: Any) -> Any:
    return tidy(np.full(like.shape, _objects(value), object))


_ARRAY_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.dot: _dot,
    np.where: _where,
    np.select: _select,
    np.interp: _interp,
    np.zeros_like: lambda x, *_, **__: _filled(x, 0.0),
    np.ones_like: lambda x, *_, **__: _filled(x, 1.0),
    np.full_like: lambda x, value, *_, **__: _filled(x, value),
    np.ndim: lambda x: x.ndim,
    np.shape: lambda x: x.shape,
    np.linalg.norm: _norm,
    np.linalg.solve: _solve,
}
