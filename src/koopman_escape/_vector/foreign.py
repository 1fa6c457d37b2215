"""A function that cannot be traced, which kernels and arrays call state by state."""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import binding, ir

from koopman_escape._vector.lanes import POINTER, Lanes, Memory

ROUTINE = ctypes.PYFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
"""routine(states, values, n) fills values (size, n) from states (variables, n), all float64."""


class Foreign:
    """The interface of a `Graph`, for the `ROUTINE` at `address`, which `owner` keeps alive."""

    def __init__(self, address: int, size: int, owner: object) -> None:
        self._address, self._size, self._owner = address, size, owner

    def __call__(self, states: np.ndarray) -> np.ndarray:
        states, values = np.array(states, float, order="C"), np.empty((self._size, states.shape[1]))
        ROUTINE(self._address)(states.ctypes.data, values.ctypes.data, states.shape[1])
        return values

    def components(self, state: Any, chosen: Sequence[int] | None = None) -> list[Any]:
        chosen = range(self._size) if chosen is None else chosen
        if not isinstance(state[0], Lanes):
            states = np.array(np.broadcast_arrays(*state))
            values = self(states.reshape(len(state), -1))
            return [values[k].reshape(states.shape[1:]) for k in chosen]
        builder, width, index = state[0].builder, state[0].width, ir.IntType(64)
        with builder.goto_entry_block():  # elsewhere the stack would grow with each step
            slots = [builder.alloca(ir.DoubleType(), n * width) for n in (len(state), self._size)]
        # llvmlite still gives a slot's pointer a type, and skips a direct cast.
        pointers = [builder.inttoptr(builder.ptrtoint(slot, index), POINTER) for slot in slots]
        given, taken = (Memory(builder, pointer, np.dtype(float)) for pointer in pointers)
        for k, variable in enumerate(state):
            given.store(k * width, variable.astype(float))
        signature = ir.FunctionType(ir.VoidType(), [POINTER, POINTER, index])
        module, symbol = builder.module, f"routine_{self._address:x}"
        binding.add_symbol(symbol, self._address)
        routine = module.globals.get(symbol) or ir.Function(module, signature, symbol)
        builder.call(routine, [*pointers, index(width)])
        return [taken.load(k * width, width).astype(state[0].dtype) for k in chosen]


class Interpreted(Foreign):
    """Calls back into Python. An exception cannot cross a kernel, so it waits for `reraise`."""

    def __init__(self, function: Callable[[np.ndarray], np.ndarray], variables: int, size: int):
        self._errors: list[BaseException] = []

        def view(address: int, rows: int, count: int) -> np.ndarray:
            doubles = (ctypes.c_double * (rows * count)).from_address(address)
            return np.ctypeslib.as_array(doubles).reshape(rows, count)

        def routine(states: int, values: int, count: int) -> None:
            try:
                view(values, size, count)[:] = np.nan
                if not self._errors:
                    view(values, size, count)[:] = function(view(states, variables, count))
            except BaseException as error:
                self._errors.append(error)

        callback = ROUTINE(routine)
        super().__init__(ctypes.cast(callback, ctypes.c_void_p).value or 0, size, callback)

    def __call__(self, states: np.ndarray) -> np.ndarray:
        values = super().__call__(states)
        self.reraise()
        return values

    def reraise(self) -> None:
        if self._errors:
            raise self._errors.pop()
