"""Arithmetic that is written once, in Python, and runs in vector lanes.

A kernel's body is an ordinary function. It is called once, at compile time, with `Lanes` in
place of numbers, and each operation emits one LLVM vector instruction. So vectorisation does
not depend on a compiler's heuristics, and LLVM lowers the vectors to whatever the CPU has.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

POINTER = ir.PointerType()
_BINARY_UFUNCS = {
    "add": lambda a, b: a + b,
    "subtract": lambda a, b: a - b,
    "multiply": lambda a, b: a * b,
    "divide": lambda a, b: a / b,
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
    "floor": lambda a: a.call("floor"),
}


def _operator(integer: str, real: str = "", reflected: bool = False) -> Callable[..., "Lanes"]:
    def apply(self: "Lanes", other: Any) -> "Lanes":
        left, right = (self.like(other), self) if reflected else (self, self.like(other))
        emit = getattr(self.builder, real if self.is_real else integer)
        return Lanes(self.builder, emit(left.value, right.value))

    return apply


def _comparison(symbol: str) -> Callable[..., "Lanes"]:
    def apply(self: "Lanes", other: Any) -> "Lanes":
        builder = self.builder
        real = builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered
        compare = real if self.is_real else builder.icmp_signed
        return self._truth(compare(symbol, self.value, self.like(other).value))

    return apply


class Lanes:
    """One value in each lane of a vector (or a single one) inside a kernel being compiled."""

    def __init__(self, builder: Any, value: Any, factors: tuple[Any, Any] | None = None) -> None:
        self.builder, self.value, self._factors = builder, value, factors
        self._bits: Any = None  # of a comparison
        self.width = getattr(value.type, "count", 0)
        self._element = getattr(value.type, "element", value.type)
        self.is_real = not isinstance(self._element, ir.IntType)

    @property
    def dtype(self) -> np.dtype:
        """Integers count as signed."""
        return np.dtype(self._element.intrinsic_name.replace("f", "float").replace("i", "int"))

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

    def __pow__(self, exponent: int) -> "Lanes":
        if exponent < 1:
            return 1 / self**-exponent if exponent else self.like(1)
        return self ** (exponent - 1) * self if exponent > 1 else self

    def __abs__(self) -> "Lanes":
        return self.call("fabs")

    def __pos__(self) -> "Lanes":
        return self

    def __and__(self, other: Any) -> "Lanes":
        if self._bits and getattr(other, "_bits", None):
            return self._truth(self.builder.and_(self._bits, other._bits))
        return self * other if self.is_real else _operator("and_")(self, other)

    def __or__(self, other: Any) -> "Lanes":
        if self._bits and getattr(other, "_bits", None):
            return self._truth(self.builder.or_(self._bits, other._bits))
        return self + other > 0 if self.is_real else _operator("or_")(self, other)

    def __invert__(self) -> "Lanes":
        return 1 - self

    def __bool__(self) -> bool:
        raise TypeError("`if` cannot act on lanes; use `select` or `when`")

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

    def rounded(self) -> "Lanes":
        """This product as it is stored, not to be fused into a later sum."""
        return Lanes(self.builder, self.value)

    @property
    def bits(self) -> Any:
        """LLVM's truth value of each lane."""
        return self._bits or (self != 0)._bits

    def _truth(self, bits: Any) -> "Lanes":
        """0 or 1 in this type, so that it can enter arithmetic."""
        widen = self.builder.uitofp if self.is_real else self.builder.zext
        result = Lanes(self.builder, widen(bits, self.value.type))
        result._bits = bits
        return result

    def select(self, if_true: "Lanes", if_false: Any) -> "Lanes":
        chosen = self.builder.select(self.bits, if_true.value, if_true.like(if_false).value)
        return Lanes(self.builder, chosen)

    def call(self, name: str, *others: "Lanes") -> "Lanes":
        """Apply the LLVM intrinsic `name`."""
        values = [self.value, *(other.value for other in others)]
        signature = ir.FunctionType(self.value.type, [value.type for value in values])
        symbol = f"llvm.{name}.v{self.width}{self._element.intrinsic_name}"
        module = self.builder.module
        function = module.globals.get(symbol) or ir.Function(module, signature, symbol)
        return Lanes(self.builder, self.builder.call(function, values))

    def astype(self, dtype: Any) -> "Lanes":
        """Convert as C does. Integers count as signed."""
        element, builder = element_type(dtype), self.builder
        if element == self._element:
            return self
        if not isinstance(element, ir.IntType):
            widen = builder.fpext if element == ir.DoubleType() else builder.fptrunc
            convert = widen if self.is_real else builder.sitofp
        elif self.is_real:
            convert = builder.fptosi
        else:
            convert = builder.sext if element.width > self._element.width else builder.trunc
        return Lanes(builder, convert(self.value, _vector(element, self.width)))

    def view(self, dtype: Any, width: int = 0) -> "Lanes":
        """The same bits as another type."""
        target = _vector(element_type(dtype), width or self.width)
        return Lanes(self.builder, self.builder.bitcast(self.value, target))

    def lane(self, position: Any) -> "Lanes":
        return Lanes(self.builder, self.builder.extract_element(self.value, _index(position)))

    def spread(self, width: int) -> "Lanes":
        """This single value in every lane."""
        empty = ir.Constant(ir.VectorType(self._element, 1), ir.Undefined)
        single = Lanes(self.builder, self.builder.insert_element(empty, self.value, _index(0)))
        return single.take([0] * width)

    def take(self, positions: Sequence[int], other: "Lanes | None" = None) -> "Lanes":
        """The lanes at `positions` of this vector followed by `other`."""
        mask = ir.Constant(ir.VectorType(ir.IntType(32), len(positions)), list(map(int, positions)))
        second = self if other is None else other
        return Lanes(self.builder, self.builder.shuffle_vector(self.value, second.value, mask))


class Memory:
    """A C-contiguous array argument, addressed by flat position, without bounds checks."""

    def __init__(self, builder: Any, pointer: Any, dtype: np.dtype) -> None:
        self.builder, self.dtype, self.pointer = builder, dtype, pointer

    def after(self, position: Any) -> "Memory":
        """The array from `position` on."""
        element = element_type(self.dtype)
        address = self.builder.gep(self.pointer, [_index(position)], source_etype=element)
        return Memory(self.builder, address, self.dtype)

    def load(self, position: Any, width: int = 0) -> Lanes:
        """`width` consecutive values, or a single one."""
        address, kind = self.after(position).pointer, _vector(element_type(self.dtype), width)
        return Lanes(self.builder, self.builder.load(address, align=self.dtype.itemsize, typ=kind))

    def store(self, position: Any, lanes: Lanes) -> None:
        if lanes._element != element_type(self.dtype):
            raise TypeError(f"cannot store {lanes.dtype} in an array of {self.dtype}")
        self.builder.store(lanes.value, self.after(position).pointer, align=self.dtype.itemsize)

    def prefetch(self, position: Lanes) -> None:
        """Ask for a value's cache line, which is about to be written."""
        flags, module = [ir.IntType(32)(k) for k in (1, 3, 1)], self.builder.module
        signature = ir.FunctionType(ir.VoidType(), [POINTER, *(flag.type for flag in flags)])
        name = "llvm.prefetch.p0"
        function = module.globals.get(name) or ir.Function(module, signature, name)
        self.builder.call(function, [self.after(position).pointer, *flags])

    def gather(self, positions: Lanes) -> Lanes:
        """The value at each lane's own position."""
        values = ir.Constant(_vector(element_type(self.dtype), positions.width), ir.Undefined)
        for k in range(positions.width):
            value = self.load(positions.lane(k)).value
            values = self.builder.insert_element(values, value, _index(k))
        return Lanes(self.builder, values)


def element_type(dtype: Any) -> Any:
    dtype = np.dtype(dtype)
    if dtype.kind in "iu":
        return ir.IntType(8 * dtype.itemsize)
    return {np.dtype("f4"): ir.FloatType(), np.dtype("f8"): ir.DoubleType()}[dtype]


def _vector(element: Any, width: int) -> Any:
    return ir.VectorType(element, width) if width else element


def _index(position: Any) -> Any:
    return position.value if isinstance(position, Lanes) else ir.IntType(64)(int(position))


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


def when(condition: Lanes, body: Callable[..., Any], carried: Sequence[Lanes] = ()) -> list[Lanes]:
    """Emit `if any(condition): carried = body(*carried)`, for a condition that seldom holds."""
    builder, bits = condition.builder, condition.bits
    if condition.width:
        mask = builder.bitcast(bits, ir.IntType(condition.width))
        bits = builder.icmp_unsigned("!=", mask, mask.type(0))
    skipped = builder.block
    with builder.if_then(bits, likely=False):
        changed = [*(body(*carried) or ())]
        taken = builder.block
    merged = [Lanes(builder, builder.phi(each.value.type)) for each in carried]
    for variable, old, new in zip(merged, carried, changed, strict=True):
        variable.value.add_incoming(old.value, skipped)
        variable.value.add_incoming(new.value, taken)
    return merged
