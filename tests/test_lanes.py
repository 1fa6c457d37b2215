"""Arithmetic in vector lanes, the code that it becomes, and the same answers on a plain CPU.

Run as a script, this file saves the hot kernels' answers for the last of these.
"""

import os
import platform
import re
import subprocess
import sys

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from koopman_escape.escapes.crossings import Boundary
from koopman_escape.escapes.screening import ScreenedBoundary
from koopman_escape.lanes import aligned_zeros, compile_kernel, repeat
from koopman_escape.models.model import Model
from koopman_escape.operators.planar import PlanarSums
from koopman_escape.operators.polynomials import Polynomials
from koopman_escape.simulate.stepper import WIDTH, Stepper
from koopman_escape.simulate.swarm import Swarm

ON_X86 = platform.machine().lower() in ("x86_64", "amd64")
X, Y = np.linspace(-1.7, 2.1, 8), np.linspace(0.3, 1.9, 8)[::-1].copy()
FORMULAS = [
    lambda x, y: 2 - x * y + 3 * x - y / 4 + 1 / y,
    lambda x, y: -(x * y) - (+x) * (y - 1) + 0 * x + 1 * y,
    lambda x, y: x**3 + y**-2 + x**0 + x**2.0 + y**1.5 + 2**x + y**x,
    lambda x, y: np.float64(0.3) * x - np.square(y) + np.float64(2) / y,
    lambda x, y: np.sqrt(y) + np.exp(x) + np.log(y) + abs(x),
    lambda x, y: np.sin(x) + np.cos(y) + np.tanh(x) + np.tanh(500 * x),
    lambda x, y: np.minimum(x, y) + np.maximum(0, x) + np.where(x > y, 1, x),
    lambda x, y: np.where(x <= 0, -1, 2.5) + np.where(y >= 1, x, y),
]


def in_lanes(formulas, dtype):
    def body(x, y, out):
        for row, formula in enumerate(formulas):
            out.store(8 * row, formula(x.load(0, 8), y.load(0, 8)))

    out = np.zeros((len(formulas), 8), dtype)
    compile_kernel(body)(X.astype(dtype), Y.astype(dtype), out)
    return out


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_arithmetic_is_numpys(dtype):
    expected = [formula(X, Y) for formula in FORMULAS]
    rounding = 16 * np.finfo(dtype).eps
    np.testing.assert_allclose(in_lanes(FORMULAS, dtype), expected, rounding, rounding)


CONDITIONS = {
    "and": lambda x, y: np.where((x > 0) & (y > 1), x, 0.5),
    "or": lambda x, y: np.where((x < 0) | (y < 1), 2.0, 0.5) * x,
    "not": lambda x, y: np.where(~(x > 0), x, y),
    "equal": lambda x, y: x / (np.maximum(x, 0) + (np.maximum(x, 0) == 0)),
    "unequal": lambda x, y: y * (np.maximum(x, 0) != 0),
    "as a number": lambda x, y: (2 * (x > 0) - 1) * y,
}


@pytest.mark.parametrize("name", CONDITIONS)
def test_conditions_act_as_numpys(name):
    np.testing.assert_allclose(in_lanes([CONDITIONS[name]], np.float64)[0], CONDITIONS[name](X, Y))


def test_loops_carry_values_and_may_be_empty():
    def body(values, count, out):
        def add(index, total):
            return [total + values.load(index * 4, 4)]

        out.store(0, *repeat(count, add, [out.load(0, 4)]))

    kernel, values = compile_kernel(body), np.arange(20.0).reshape(5, 4)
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


def assembly(holder):
    """The machine code of the kernels among the values of a dict."""
    kernels = [value for value in holder.values() if isinstance(value, Dispatcher)]
    return "\n".join(code for kernel in kernels for code in kernel.inspect_asm().values())


def run_hot_kernels():
    """Their answers, and their machine code under `<kernel>_code`."""
    stepper = Stepper(Model(mu=1, alpha=0.3), "heun", 0.01)
    starts = np.repeat([[-1.0], [0.0]], WIDTH, axis=1)
    path = Swarm(stepper, starts, np.random.SeedSequence(1).spawn(WIDTH)).run(256, 1)
    random = np.random.default_rng(1)
    x, y = random.uniform(-1, 1, (2, 2, 1000))
    planar = PlanarSums(Polynomials.fit(x, 4))
    sums = planar(x, y)
    screen = ScreenedBoundary(Boundary(lambda p: p[0] + p[1] ** 2), stepper.model.window, WIDTH)
    walks = (starts[:, None] + random.normal(0, 0.04, (2, 1024, WIDTH)).cumsum(1)).astype("f4")
    return {
        "path": path,
        "gram": sums.gram / sums.pairs,
        "change": sums.change / sums.pairs,
        "crossings": screen.first_crossings(walks, np.zeros(WIDTH, int)),
        "step_code": assembly(stepper.kernels),
        "edmd_code": assembly(vars(planar)),
        "screen_code": assembly(vars(screen)),
    }


@pytest.fixture(scope="module")
def native():
    return run_hot_kernels()


@pytest.mark.skipif(not ON_X86, reason="reads x86 assembly")
@pytest.mark.parametrize(
    ("kernel", "operations"),
    [
        ("step", "mul|add|sub|sqrt|fn?m(?:add|sub)"),
        ("edmd", "mul|add|sub|fn?m(?:add|sub)"),
        ("screen", "min|max"),
    ],
)
def test_hot_kernels_are_vectorised(native, kernel, operations):
    kinds = re.findall(rf"\tv?(?:{operations})\d*([ps])[sd]\t", native[f"{kernel}_code"])
    assert kinds.count("p") >= 20
    assert kinds.count("s") == 0


def test_a_cpu_without_avx2_or_fma_gives_the_same_answers(native, tmp_path):
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    subprocess.run([sys.executable, __file__, tmp_path / "plain.npz"], env=environment, check=True)
    plain, eps = np.load(tmp_path / "plain.npz"), np.finfo(np.float32).eps
    for kernel in ("step", "edmd", "screen") if ON_X86 else ():
        assert not re.search("%ymm|vfmadd", str(plain[f"{kernel}_code"]))
    # A well forgets a rounding error within 100 steps.
    np.testing.assert_allclose(plain["path"], native["path"], rtol=0, atol=100 * eps)
    np.testing.assert_allclose(plain["gram"], native["gram"], rtol=0, atol=1e-13)
    np.testing.assert_allclose(plain["change"], native["change"], rtol=0, atol=16 * eps)
    np.testing.assert_array_equal(plain["crossings"], native["crossings"])
    assert native["crossings"].max() > 0


if __name__ == "__main__":
    np.savez(sys.argv[1], **run_hot_kernels())
