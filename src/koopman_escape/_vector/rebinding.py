"""Copies of a user's function, and of its helpers, that see other objects under the same names."""

import builtins
import math
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = tuple(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))


def rebound(
    function: Any,
    replace: Callable[[Any], Any],
    finish: Callable[[Any], Any] = lambda function: function,
) -> Any:
    """`function` with `replace` applied to what it reads from outside. The original is untouched.

    The user's own functions among those are copied in turn, and each is passed through `finish`.
    """
    copies: dict[FunctionType, Any] = {}
    home = getattr(function, "__globals__", None)

    def convert(value: Any) -> Any:
        value = getattr(value, "py_func", value)  # one that the user has given to numba
        if not isinstance(value, FunctionType) or (
            value.__globals__ is not home and value.__code__.co_filename.startswith(_LIBRARIES)
        ):
            return replace(value)
        if value not in copies:
            namespace, originals = dict(value.__globals__), value.__closure__ or ()
            cells = tuple(CellType() for _ in originals)
            copy = FunctionType(value.__code__, namespace, None, value.__defaults__, cells)
            copy.__kwdefaults__ = value.__kwdefaults__
            copies[value] = finish(copy)
            for name in set(_names(value.__code__)):
                if name in namespace:
                    namespace[name] = convert(namespace[name])
                elif name in vars(builtins):
                    namespace[name] = replace(vars(builtins)[name])
            for cell, original in zip(cells, originals, strict=True):
                with suppress(ValueError):  # a name that is not yet assigned
                    cell.cell_contents = convert(original.cell_contents)
        return copies[value]

    return convert(function)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def with_truncated_roots(function: Any) -> Any:
    """`function`, for which the square root of a negative number is 0, in NumPy and in `math`."""

    def replace(value: Any) -> Any:
        if value is np or value is math:
            module = ModuleType(value.__name__)
            vars(module).update(vars(value), sqrt=root)
            return module
        return root if value is np.sqrt or value is math.sqrt else value

    from numba.extending import register_jitable  # slow to import, and seldom needed

    @register_jitable
    def root(x: Any) -> Any:
        return np.sqrt(np.maximum(x, 0.0))

    return rebound(function, replace)
