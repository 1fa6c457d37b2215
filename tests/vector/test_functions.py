"""The elementwise functions in lanes, against NumPy's in a higher precision."""

import platform
import re

import numpy as np
import pytest
from scipy import special

from koopman_escape._vector import jit, trace
from koopman_escape._vector.functions import FUNCTIONS
from koopman_escape._vector.lanes import repeat

DTYPES = pytest.mark.parametrize("dtype", [np.float32, np.float64])
ULPS = 6


def in_lanes(function, *arguments):
    """The values of the traced `function`, and the kernel that made them."""
    graph = trace(function, lambda f, state: np.array([f(*state)], object), len(arguments))
    given = np.array([np.resize(x, -(-len(x) // 8) * 8) for x in arguments])
    out = np.empty_like(given[0])

    def body(given, out, size):
        def vector(k):
            state = [given.load(size * n + k * 8, 8) for n in range(len(arguments))]
            out.store(k * 8, graph.components(state)[0])

        repeat(size // 8, vector)

    (kernel := jit.Kernel(body))(given, out, len(out))
    return out[: len(arguments[0])], kernel


def spread(dtype, seed, largest):
    """Numbers of both signs and of every size, with many around 1."""
    random = np.random.default_rng(seed)
    sizes = np.exp(random.uniform(np.log(1e-20), np.log(largest), 4000))
    parts = (
        sizes * random.choice([-1, 1], 4000),
        random.normal(0, 1, 4000),
        random.normal(0, 8, 4000),
    )
    return np.concatenate([*parts, [0, 1, -1, 2, 0.5, np.nan]]).astype(dtype)


def errors(function, *arguments):
    """In units of the last place. Where the result is not finite, it must be the same."""
    found, info = in_lanes(function, *arguments)[0], np.finfo(arguments[0].dtype)
    wide = float if function in (special.erf, special.expit) else np.longdouble
    with np.errstate(all="ignore"):
        exact = np.asarray(function(*(x.astype(wide) for x in arguments)), wide)
        rounded = exact.astype(found.dtype)
        ordinary, edge = np.abs(rounded) < info.max / 2, np.isfinite(rounded)
        np.testing.assert_array_equal(found[~edge], rounded[~edge])
        unit = np.maximum(
            np.spacing(np.abs(rounded)), 4 * info.tiny * (np.abs(exact) < 4 * info.tiny)
        )
        return np.where(ordinary, np.abs(found - exact) / unit, 0)


@DTYPES
@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) - {"where"}))
def test_each_function_is_within_a_few_units_in_the_last_place(name, dtype):
    function = getattr(np, name, None) or getattr(special, name)
    largest = 1e3 if name in ("sin", "cos", "tan") else 1e30
    arguments = [spread(dtype, seed, largest) for seed in range(function.nin)]
    if name in ("remainder", "fmod", "floor_divide"):  # whole numbers end at 2²⁴
        arguments = [np.clip(arguments[0], -1e3, 1e3), arguments[1].copy()]
        arguments[1][np.abs(arguments[1]) < 1e-3] = 0.1
    if name == "logaddexp":  # it cancels where the result is near 0
        arguments = np.abs(arguments)
    assert errors(function, *arguments).max() <= ULPS


@DTYPES
@pytest.mark.parametrize("exponent", [2.0, -3, 0, 0.5, -0.5, 2.5, 1 / 3, -1.7, 4.2, 41, None])
def test_powers(exponent, dtype):
    x, y = spread(dtype, 0, 1e6), np.random.default_rng(1).normal(0, 2, 12006).astype(dtype)
    y[::3] = y[::3].round()
    if exponent is None:
        found, size = errors(np.power, x, y), np.abs(y)
    else:
        x, size = np.where(np.abs(x) < 1e-9, 0, x), abs(exponent)
        found = errors(lambda x: x ** float(dtype(exponent)), x)
    assert (found <= ULPS + size).all()


@DTYPES
@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p", "tanh", "arctan", "sin", "cbrt"])
def test_the_ends_of_the_range(name, dtype):
    info = np.finfo(dtype)
    ends = [
        np.inf,
        info.smallest_subnormal,
        info.tiny,
        np.log(info.max) - 0.8,
        np.log(info.max) + 1,
    ]
    assert errors(getattr(np, name), np.outer([1, -1], ends).ravel().astype(dtype)).max() <= ULPS


@DTYPES
def test_unusual_lanes_leave_their_neighbours_alone(dtype):
    info, x = np.finfo(dtype), np.geomspace(1e-3, 1e3, 64).astype(dtype)
    mixed = x.copy()
    mixed[::9] = [0, -0.0, -1, np.nan, np.inf, info.smallest_subnormal, info.tiny / 3, info.max]
    for function in (np.log, lambda x: x**0.375):
        assert errors(function, mixed).max() <= ULPS
        alone, beside = (in_lanes(function, each)[0][mixed == x] for each in (x, mixed))
        np.testing.assert_array_equal(alone, beside)


@DTYPES
def test_a_sine_never_exceeds_one(dtype):
    x = np.pi / 2 + np.linspace(-30, 30, 4001) * np.sqrt(np.finfo(dtype).eps)
    assert in_lanes(np.sin, np.append(x, [1e9, 1e30]).astype(dtype))[0].max() == 1


@pytest.mark.skipif(
    platform.machine().lower() not in ("x86_64", "amd64") or "+fma" not in jit.host_cpu()[1],
    reason="reads x86 assembly",
)
@DTYPES
def test_no_function_calls_the_c_library_or_works_lane_by_lane(dtype):
    def function(x, y):
        return np.exp(x) + np.log(y) + np.sin(x) * np.cos(y) + np.tanh(x) + np.arctan2(x, y) + y**x

    code = in_lanes(function, *np.ones((2, 8), dtype))[1].assembly()
    assert not re.search(r"\tcall|\tv(mul|add|div|fmadd\d+)s[sd]\t", code)
