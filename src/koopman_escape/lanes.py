"""Numba kernels whose arithmetic is written once, in Python, and runs in vector lanes.

A kernel's body is an ordinary function. It is called once, at compile time, with `Lanes` in
place of numbers, and each operation emits one LLVM vector instruction. So vectorisation does
not depend on a compiler's heuristics, a user's drift needs no decorator, and LLVM lowers the
vectors to whatever the CPU has. Nothing is cached on disk, where it could go stale or be
loaded on another kind of node.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

_TYPES = {
    "float32": ir.FloatType(),
    "float64": ir.DoubleType(),
    "int32": ir.IntType(32),
    "int64": ir.IntType(64),
    "uint64": ir.IntType(64),
}
_BINARY_UFUNCS = {
    "add": lambda a, b: a + b,
    "subtract": lambda a, b: a - b,
    "multiply": lambda a, b: a * b,
    "divide": lambda a, b: a / b,
    "power": lambda a, b: a**b,
    "less": lambda a, b: a < b,
    "greater": lambda a, b: a > b,
    "less_equal": lambda a, b: a <= b,
    "greater_equal": lambda a, b: a >= b,
    "minimum": lambda a, b: (a < b).select(a, b),
    "maximum": lambda a, b: (a > b).select(a, b),
}
_UNARY_UFUNCS = {
    "negative": lambda a: -a,
    "square": lambda a: a * a,
    "absolute": lambda a: a.call("fabs"),
    "sqrt": lambda a: a.call("sqrt"),
    "exp": lambda a: a.call("exp"),
    "log": lambda a: a.call("log"),
    "sin": lambda a: a.call("sin"),
    "cos": lambda a: a.call("cos"),
    "tanh": lambda a: 1 - 2 / ((2 * a).call("exp") + 1),
}


def _operator(integer: str, real: str = "", reflected: bool = False) -> Callable[..., "Lanes"]:
    def apply(self: "Lanes", other: Any) -> "Lanes":
        left, right = (self.like(other), self) if reflected else (self, self.like(other))
        emit = getattr(self.builder, real if self.is_real else integer)
        return Lanes(self.builder, emit(left.value, right.value))

    return apply


def _comparison(symbol: str) -> Callable[..., "Lanes"]:
    def apply(self: "Lanes", other: Any) -> "Lanes":
        # The result is 0 or 1 in the operands' type, so that it can enter arithmetic.
        compare = self.builder.fcmp_unordered if symbol == "!=" else self.builder.fcmp_ordered
        bits = compare(symbol, self.value, self.like(other).value)
        result = Lanes(self.builder, self.builder.uitofp(bits, self.value.type))
        result._bits = bits
        return result

    return apply


class Lanes:
    """One value in each lane of a vector (or a single index) inside a kernel being compiled."""

    def __init__(self, builder: Any, value: Any, factors: tuple[Any, Any] | None = None) -> None:
        self.builder, self.value, self._factors = builder, value, factors
        self._bits: Any = None  # of a comparison
        self.width = getattr(value.type, "count", 0)
        self._element = getattr(value.type, "element", value.type)
        self.is_real = not isinstance(self._element, ir.IntType)

    def like(self, other: Any) -> "Lanes":
        """`other` as lanes of this type."""
        if isinstance(other, Lanes):
            return other
        number = float(other) if self.is_real else int(other)
        values = [ir.Constant(self._element, number)] * self.width if self.width else number
        return Lanes(self.builder, ir.Constant(self.value.type, values))

    def __add__(self, other: Any) -> "Lanes":
        # Products are fused here and not by LLVM, so that every width rounds alike.
        other = self.like(other)
        for product, rest in ((other, self), (self, other)):
            if product._factors:
                return product._factors[0].call("fmuladd", product._factors[1], rest)
        return _operator("add", "fadd")(self, other)

    def __mul__(self, other: Any) -> "Lanes":
        if not isinstance(other, Lanes) and other in (0, 1):
            return self if other else self.like(0)
        product = _operator("mul", "fmul")(self, other)
        product._factors = (self, self.like(other)) if self.is_real else None
        return product

    def __neg__(self) -> "Lanes":
        if self._factors:
            return -self._factors[0] * self._factors[1]
        return Lanes(self.builder, self.builder.fneg(self.value))

    def __sub__(self, other: Any) -> "Lanes":
        return self + -self.like(other) if self.is_real else _operator("sub")(self, other)

    def __rsub__(self, other: Any) -> "Lanes":
        return self.like(other) - self

    def __pow__(self, exponent: Any) -> "Lanes":
        if isinstance(exponent, Lanes) or exponent != int(exponent):
            return self.call("pow", self.like(exponent))
        if exponent < 1:
            return 1 / self**-exponent if exponent else self.like(1)
        return self ** (exponent - 1) * self if exponent > 1 else self

    def __rpow__(self, base: Any) -> "Lanes":
        return self.like(base).call("pow", self)

    def __abs__(self) -> "Lanes":
        return self.call("fabs")

    def __pos__(self) -> "Lanes":
        return self

    def __and__(self, other: Any) -> "Lanes":
        return self * other if self.is_real else _operator("and_")(self, other)

    def __or__(self, other: Any) -> "Lanes":
        return self + other > 0 if self.is_real else _operator("or_")(self, other)

    def __invert__(self) -> "Lanes":
        return 1 - self

    def __bool__(self) -> bool:
        raise TypeError("`if`, min and max cannot act on many members; use np.where or np.minimum")

    def __float__(self) -> float:
        raise TypeError("the state is not one number here; use NumPy's functions, not math's")

    __radd__, __rmul__ = __add__, __mul__
    __truediv__, __rtruediv__ = _operator("", "fdiv"), _operator("", "fdiv", reflected=True)
    __xor__ = _operator("xor")
    __floordiv__ = _operator("udiv")
    __lshift__, __rshift__ = _operator("shl"), _operator("lshr")
    __lt__, __le__ = _comparison("<"), _comparison("<=")
    __gt__, __ge__ = _comparison(">"), _comparison(">=")
    __eq__, __ne__ = _comparison("=="), _comparison("!=")  # type: ignore[assignment]

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any) -> Any:
        known = _UNARY_UFUNCS | _BINARY_UFUNCS
        if method != "__call__" or ufunc.__name__ not in known:
            raise TypeError(f"np.{ufunc.__name__} does not run in lanes; use {', '.join(known)}")
        return known[ufunc.__name__](*(self.like(value) for value in inputs))

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is not np.where:
            raise TypeError(f"np.{function.__name__} does not run in lanes; np.where does")
        condition, *choices = args
        condition = self.like(condition)
        return condition.select(*(condition.like(choice) for choice in choices))

    def rounded(self) -> "Lanes":
        """This product as it is stored, not to be fused into a later sum."""
        return Lanes(self.builder, self.value)

    def select(self, if_true: "Lanes", if_false: "Lanes") -> "Lanes":
        bits = self._bits or (self != 0)._bits
        return Lanes(self.builder, self.builder.select(bits, if_true.value, if_false.value))

    def call(self, name: str, *others: "Lanes") -> "Lanes":
        """Apply the LLVM intrinsic `name`."""
        values = [self.value, *(other.value for other in others)]
        signature = ir.FunctionType(self.value.type, [value.type for value in values])
        symbol = f"llvm.{name}.v{self.width}{self._element.intrinsic_name}"
        function = cgutils.get_or_insert_function(self.builder.module, signature, symbol)
        return Lanes(self.builder, self.builder.call(function, values))

    def astype(self, dtype: Any) -> "Lanes":
        """Convert signed integers or reals to reals."""
        target = ir.VectorType(_TYPES[np.dtype(dtype).name], self.width)
        if target == self.value.type:
            return self
        widen = self.builder.fpext if np.dtype(dtype) == np.float64 else self.builder.fptrunc
        convert = widen if self.is_real else self.builder.sitofp
        return Lanes(self.builder, convert(self.value, target))

    def view(self, dtype: Any, width: int = 0) -> "Lanes":
        """The same bits as another type."""
        target = ir.VectorType(_TYPES[np.dtype(dtype).name], width or self.width)
        return Lanes(self.builder, self.builder.bitcast(self.value, target))

    def take(self, positions: Sequence[int], other: "Lanes | None" = None) -> "Lanes":
        """The lanes at `positions` of this vector followed by `other`."""
        mask = ir.Constant(ir.VectorType(ir.IntType(32), len(positions)), list(map(int, positions)))
        second = self if other is None else other
        return Lanes(self.builder, self.builder.shuffle_vector(self.value, second.value, mask))


class Memory:
    """A C-contiguous array argument, addressed by flat position, without bounds checks."""

    def __init__(self, builder: Any, pointer: Any, dtype: str) -> None:
        self.builder, self._pointer, self._element = builder, pointer, _TYPES[dtype]

    def _address(self, position: Any, width: int) -> Any:
        index = position.value if isinstance(position, Lanes) else ir.IntType(64)(position)
        address = self.builder.gep(self._pointer, [index])
        return self.builder.bitcast(address, ir.VectorType(self._element, width).as_pointer())

    def load(self, position: Any, width: int) -> Lanes:
        return Lanes(self.builder, self.builder.load(self._address(position, width), align=4))

    def store(self, position: Any, lanes: Lanes) -> None:
        self.builder.store(lanes.value, self._address(position, lanes.width), align=4)


def aligned_zeros(size: int, dtype: Any) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    spare = np.zeros(size + 64, dtype)
    start = -spare.ctypes.data % 64 // spare.itemsize
    return spare[start : start + size]


def repeat(count: Lanes, body: Callable[..., Any], carried: Sequence[Lanes] = ()) -> list[Lanes]:
    """Emit `for i in range(count): carried = body(i, *carried)` and return the final values."""
    builder = count.builder
    entry = builder.block
    head, inside, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(head)
    builder.position_at_end(head)
    initial = [count.like(0), *carried]
    index, *current = variables = [Lanes(builder, builder.phi(v.value.type)) for v in initial]
    builder.cbranch(builder.icmp_signed("<", index.value, count.value), inside, after)
    builder.position_at_end(inside)
    following = [*(body(index, *current) or ())]
    for variable, first, then in zip(variables, initial, [index + 1, *following], strict=True):
        variable.value.add_incoming(first.value, entry)
        variable.value.add_incoming(then.value, builder.block)
    builder.branch(head)
    builder.position_at_end(after)
    return current


def compile_kernel(body: Callable[..., None]) -> Any:
    """A numba function that runs `body`, whose arguments are `Memory` and 64-bit indices."""

    @intrinsic
    def emit(typing_context: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            def wrap(kind: Any, value: Any) -> Memory | Lanes:
                if not isinstance(kind, numba.types.Array):
                    return Lanes(builder, value)
                if not kind.is_c_contig:
                    raise TypeError("A kernel needs C-contiguous arrays.")
                data = context.make_array(kind)(context, builder, value).data
                return Memory(builder, data, str(kind.dtype))

            body(*map(wrap, arguments, cgutils.unpack_tuple(builder, values[0])))
            return context.get_dummy_value()

        return numba.void(arguments), generate

    return numba.njit(no_cfunc_wrapper=True)(lambda *arguments: emit(arguments))  # type: ignore
