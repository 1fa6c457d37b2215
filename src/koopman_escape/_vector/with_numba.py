"""Compiles a user's function of one state, and the helpers that it calls, with numba."""

import warnings
from collections import namedtuple
from collections.abc import Callable, Mapping
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import overload

from koopman_escape._vector.foreign import Foreign
from koopman_escape._vector.rebinding import rebound

_jit = numba.njit(error_model="numpy", boundscheck=True)
_record: Any = namedtuple
_DOUBLES = types.CPointer(types.float64)


def compile_with_numba(
    function: Callable[..., Any],
    parameters: Mapping[str, Any] | None,
    variables: int,
    size: int,
    as_number: bool,
) -> Foreign:
    """`function(state, p)`, or `function(state)` without `parameters`, which has `size` values.

    It raises whatever numba does if it cannot compile. A call that raises gives NaN.
    """
    compiled = rebound(function, _frozen, _jit)
    fields = {**(parameters or {}), "_": 0.0}  # numba takes no empty record
    p = _record("Parameters", fields, rename=True)(*fields.values())
    argument = _jit((lambda state: state[0]) if as_number else (lambda state: state))
    call = compiled if parameters is None else _jit(lambda state: compiled(state, p))

    def routine(states_at: Any, values_at: Any, count: int) -> None:
        states = numba.carray(states_at, (variables, count))
        values, state = numba.carray(values_at, (size, count)), np.empty(variables)
        for n in range(count):
            total, written = 0.0, 0
            for k in range(variables):
                state[k] = states[k, n]
                total += state[k]
            if np.isfinite(total):  # or a `while` might never end
                try:  # noqa: SIM105
                    written = _store(call(argument(state)), values[:, n], 0)
                except Exception:
                    pass
            if written != size:
                values[:, n] = np.nan

    with warnings.catch_warnings(action="ignore"):
        native = numba.cfunc(types.void(_DOUBLES, _DOUBLES, types.int64))(routine)
    return Foreign(native.address or 0, size, native)


def _frozen(value: Any) -> Any:
    """numba reads an array from outside a function, but not a list."""
    if isinstance(value, list):
        try:
            return np.array(value)
        except ValueError:
            pass
    return value


def _store(value: Any, row: Any, position: int) -> int:
    """Write a number, or nested tuples, lists and arrays, into `row`; return the next position."""
    raise NotImplementedError("It exists only in compiled code.")


@overload(_store)
def _store_by_type(value, row, position):  # type: ignore[no-untyped-def]
    # numba compares the signatures, annotations included.
    def number(value, row, position):  # type: ignore[no-untyped-def]
        if position < len(row):
            row[position] = value
        return position + 1

    def array(value, row, position):  # type: ignore[no-untyped-def]
        for each in value.flat:
            position = _store(each, row, position)
        return position

    def sequence(value, row, position):  # type: ignore[no-untyped-def]
        for each in value:
            position = _store(each, row, position)
        return position

    def mixed_tuple(value, row, position):  # type: ignore[no-untyped-def]
        return _store(value[1:], row, _store(value[0], row, position))

    kinds = {
        (types.Number, types.Boolean): number,
        (types.Array,): array,
        (types.UniTuple, types.List): sequence,
        (types.BaseTuple,): mixed_tuple,
    }
    return next((code for kind, code in kinds.items() if isinstance(value, kind)), None)
