"""Arithmetic and control flow in vector lanes, against NumPy's."""

import numpy as np
import pytest

from koopman_escape._vector.jit import Kernel
from koopman_escape._vector.lanes import aligned_zeros, repeat, when

X, Y = np.linspace(-1.7, 2.1, 8), np.linspace(0.3, 1.9, 8)[::-1].copy()
FORMULAS = [
    lambda x, y: 2 - x * y + 3 * x - y / 4 + 1 / y,
    lambda x, y: -(x * y) - (+x) * (y - 1) + 0 * x + 1 * y,
    lambda x, y: x**3 + y**-2 + x**0,
    lambda x, y: np.float64(0.3) * x - np.square(y) + np.float64(2) / y,
    lambda x, y: np.sqrt(y) + abs(x) + np.floor(x) + np.minimum(x, y) + np.maximum(0, x),
]


def in_lanes(formulas, dtype):
    def body(x, y, out):
        for row, formula in enumerate(formulas):
            out.store(8 * row, formula(x.load(0, 8), y.load(0, 8)))

    out = np.zeros((len(formulas), 8), dtype)
    Kernel(body)(X.astype(dtype), Y.astype(dtype), out)
    return out


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_arithmetic_is_numpys(dtype):
    expected = [formula(X, Y) for formula in FORMULAS]
    rounding = 16 * np.finfo(dtype).eps
    np.testing.assert_allclose(in_lanes(FORMULAS, dtype), expected, rounding, rounding)


def test_loops_carry_values_and_may_be_empty():
    def body(values, count, out):
        def add(index, total):
            return [total + values.load(index * 4, 4)]

        out.store(0, *repeat(count, add, [out.load(0, 4)]))

    kernel, values = Kernel(body), np.arange(20.0).reshape(5, 4)
    for count in (0, 1, 5):
        out = np.ones(4)
        kernel(values, count, out)
        np.testing.assert_array_equal(out, 1 + values[:count].sum(axis=0))
    with pytest.raises(TypeError, match="C-contiguous"):
        kernel(values[:, ::2], 1, np.ones(4))


@pytest.mark.parametrize("dtype", [np.int32, np.float64])
def test_aligned_zeros_start_on_a_cache_line(dtype):
    arrays = [aligned_zeros(size, dtype) for size in range(1, 20)]
    assert [(len(a), a.ctypes.data % 64, a.any()) for a in arrays] == [
        (size, 0, False) for size in range(1, 20)
    ]


def test_a_branch_is_taken_if_any_lane_asks_for_it():
    def body(values, count):
        def look(index, taken):
            return when(values.load(index * 4, 4) < 0, lambda taken: [taken + 1], [taken])

        return repeat(count, look, [count.like(0)])[0]

    values = np.random.default_rng(1).normal(1, 1, (50, 4))
    kernel, expected = Kernel(body), (values < 0).any(axis=1).sum()
    assert 0 < expected < 50
    assert [kernel(values.astype(dtype), 50) for dtype in ("f4", "f8")] == [expected] * 2


def test_each_lane_gathers_from_its_own_position():
    positions, out = np.array([7, 0, 3, 3], np.int32), np.zeros(4)
    Kernel(lambda table, at, out: out.store(0, table.gather(at.load(0, 4))))(X, positions, out)
    np.testing.assert_array_equal(out, X[positions])


def test_memory_is_addressed_without_typed_pointers():
    def body(x, out):
        out.after(4).store(0, x.after(2).load(1, 4))

    out, kernel = np.zeros(8), Kernel(body)
    kernel(X, out)
    np.testing.assert_array_equal(out, [0, 0, 0, 0, *X[3:7]])
    code = str(kernel._trace((X.dtype, out.dtype)))
    assert "ptr" in code and "double*" not in code and ">*" not in code
