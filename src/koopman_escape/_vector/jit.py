"""Compiles a function of `Lanes` and `Memory` for this CPU, and calls it on NumPy arrays.

Nothing is cached on disk, where it could go stale or be loaded on another kind of node.
"""

import ctypes
import logging
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir

from koopman_escape._vector.lanes import POINTER, Lanes, Memory

LOG = logging.getLogger(__name__)
_INDEX = ir.IntType(64)
# NumPy's C interface keeps an array's address right behind the header of any Python object.
_DATA_OFFSET = object.__basicsize__


def host_cpu() -> tuple[str, str]:
    """LLVM's name for this CPU, and its features."""
    try:
        return binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        return "generic", ""


def has_wide_vectors() -> bool:
    """Whether this CPU has 32 registers of 512 bits."""
    return "+avx512f" in host_cpu()[1].split(",")


class Kernel:
    """Runs `body` on C-contiguous arrays and integers, which it sees as `Memory` and `Lanes`.

    It is compiled at the first call with each set of dtypes, and returns the body's integer or 0.
    """

    def __init__(self, body: Callable[..., Lanes | None]) -> None:
        self._body = body
        self._functions: dict[tuple[Any, ...], Any] = {}
        self._modules: list[tuple[Any, Any]] = []

    def __call__(self, *arguments: Any) -> int:
        dtypes = tuple([_dtype(a) if isinstance(a, np.ndarray) else None for a in arguments])
        if (function := self._functions.get(dtypes)) is None:
            start = time.process_time()
            function = self._functions[dtypes] = self._compile(dtypes)
            LOG.info("compiled a kernel in %.3f s", time.process_time() - start)
        return function(*arguments)

    def assembly(self) -> str:
        """The machine code of all that has been compiled."""
        return "\n".join(_machine().emit_assembly(module) for module, _ in self._modules)

    def _compile(self, dtypes: tuple[Any, ...]) -> Any:
        machine, module = _machine(), binding.parse_assembly(str(self._trace(dtypes)))
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        passes = binding.create_new_module_pass_manager()
        passes.add_instruction_combine_pass()
        passes.add_loop_rotate_pass()
        passes.add_simplify_cfg_pass()
        options = binding.create_pipeline_tuning_options(2)
        passes.run(module, binding.create_pass_builder(machine, options))
        engine = binding.create_mcjit_compiler(module.clone(), machine)
        engine.finalize_object()
        self._modules.append((module, engine))
        kinds = [ctypes.c_int64 if dtype is None else ctypes.py_object for dtype in dtypes]
        return ctypes.PYFUNCTYPE(ctypes.c_int64, *kinds)(engine.get_function_address("kernel"))

    def _trace(self, dtypes: tuple[Any, ...]) -> Any:
        module = ir.Module()
        kinds = [_INDEX if dtype is None else POINTER for dtype in dtypes]
        function = ir.Function(module, ir.FunctionType(_INDEX, kinds), "kernel")
        builder = ir.IRBuilder(function.append_basic_block())
        # An aligned variable that seems to be used aligns the stack, and so the spilt vectors.
        anchor = builder.alloca(_INDEX)
        anchor.align = 64
        builder.asm(ir.FunctionType(ir.VoidType(), [POINTER]), "", "r", [anchor], True)

        def wrap(dtype: Any, value: Any) -> Lanes | Memory:
            if dtype is None:
                return Lanes(builder, value)
            field = builder.gep(value, [_INDEX(_DATA_OFFSET)], source_etype=ir.IntType(8))
            return Memory(builder, builder.load(field, typ=POINTER), dtype)

        result = self._body(*map(wrap, dtypes, function.args))
        builder.ret(_INDEX(0) if result is None else result.value)
        return module


def _dtype(array: np.ndarray) -> np.dtype:
    if not array.flags.c_contiguous:
        raise TypeError("A kernel needs C-contiguous arrays.")
    return array.dtype


def _machine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    name, features = host_cpu()
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(name, features, opt=2, codemodel="jitdefault", jit=True)
