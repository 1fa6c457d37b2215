"""The exponential, the logarithm and their kin as vector code, in float32 and float64.

LLVM would call the C library lane by lane. Here an argument is reduced to a short interval, on
which a polynomial is within rounding of the function. The errors are a few units in the last
place. Results within a factor of 4 of underflow are 0.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from koopman_escape._vector.lanes import Lanes, when

_LN2 = math.log(2)
# Each constant as a sum of doubles.
_LN2_PARTS, _PI_PARTS = (_LN2, 2.3190468138462996e-17), (math.pi, 1.2246467991473532e-16)
_TAN_PI_8 = math.sqrt(2) - 1

# The coefficient of tᵏ in a Taylor series, and the interval of t on which it is needed.
_SERIES: dict[str, tuple[Callable[[int], float], float, float]] = {
    "expm1(t) / t": (lambda k: 1 / math.factorial(k + 1), -0.35, 0.35),
    "log1p(t) / t": (lambda k: (-1) ** k / (k + 1), -0.293, 0.415),
    "artanh(√t) / √t": (lambda k: 1 / (2 * k + 1), 0, 0.0295),
    "sin(√t) / √t": (lambda k: (-1) ** k / math.factorial(2 * k + 1), 0, 2.5),
    "arctan(√t) / √t": (lambda k: (-1) ** k / (2 * k + 1), 0, 0.172),
    "erf(√t) / √t · √π / 2": (lambda k: (-1) ** k / (math.factorial(k) * (2 * k + 1)), 0, 1),
}


@cache
def _coefficients(name: str, dtype: np.dtype) -> np.ndarray:
    """A series, shortened by Chebyshev's economisation. Its constant term stays exactly 1."""
    term, low, high = _SERIES[name]
    rest, allowed = np.array([term(k) for k in range(1, 24)]), np.finfo(dtype).eps / 2
    while True:
        top = Chebyshev.basis(len(rest) - 1, [low, high]).convert(kind=Polynomial).coef
        allowed -= abs(rest[-1] / top[-1]) * high
        if allowed < 0:
            return np.array([1, *rest])
        rest = (rest - top * (rest[-1] / top[-1]))[:-1]


def _polynomial(coefficients: Any, x: Lanes) -> Lanes:
    """Estrin's scheme. A step waits for its drift, so the depth counts for more than the work."""
    terms = [x.like(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        terms = [low + x * high for low, high in pairs] + terms[len(terms) // 2 * 2 :]
        x = (x * x).rounded()
    return terms[0]


def _odd_series(name: str, x: Lanes) -> Lanes:
    square = (x * x).rounded()
    return x + (x * square).rounded() * _polynomial(_coefficients(name, x.dtype)[1:], square)


def _integers(x: Lanes) -> Lanes:
    return x.view(f"i{x.dtype.itemsize}")


def _at_most(limit: float, x: Lanes) -> Lanes:
    return (x > limit).select(x.like(limit), x)


def _nearest(x: Lanes) -> tuple[Lanes, Lanes]:
    """The nearest whole number, and an integer that holds it in its last bits."""
    shift = 1.5 * 2.0 ** np.finfo(x.dtype).nmant
    shifted = x + shift
    return shifted - shift, _integers(shifted)


def _less_multiple(x: Lanes, count: Lanes, parts: tuple[float, float]) -> Lanes:
    """x − count · constant, with the constant in twice the precision of x."""
    high = float(x.dtype.type(parts[0]))
    return count.call("fma", x.like(-high), x) + count * ((high - parts[0]) - parts[1])


def _scaled_exp(r: Lanes, unit: float, bits: Lanes, octaves: Lanes) -> Lanes:
    """2ⁿ exp(unit · r), where `bits` holds n, and `octaves` is its logarithm to base 2."""
    info = np.finfo(r.dtype)
    # Half the power of two is still finite where the result only just is.
    half = ((bits + (info.maxexp - 2)) << info.nmant).view(r.dtype)
    terms = _coefficients("expm1(t) / t", r.dtype)
    series = _polynomial(2 * terms * unit ** np.arange(1, len(terms) + 1), r)
    value = ((r * series + 2) * half).rounded()
    beyond = (octaves > info.maxexp + 0.25) | (octaves < info.minexp + 1)
    return beyond.select((octaves > 0).select(r.like(np.inf), 0), value)


def exp(x: Lanes) -> Lanes:
    x = x.rounded()
    count, bits = _nearest(x * (1 / _LN2))
    return _scaled_exp(_less_multiple(x, count, _LN2_PARTS), 1, bits, x * (1 / _LN2))


def _moderate_expm1(x: Lanes) -> Lanes:
    """Right for |x| ≤ 80."""
    info, (count, bits) = np.finfo(x.dtype), _nearest(x * (1 / _LN2))
    r = _less_multiple(x, count, _LN2_PARTS)
    scale = ((bits + (info.maxexp - 1)) << info.nmant).view(x.dtype)
    series = _polynomial(_coefficients("expm1(t) / t", x.dtype), r)
    return (scale - 1) + (scale * r).rounded() * series


def expm1(x: Lanes) -> Lanes:
    return (abs(x) > 40).select(exp(x) - 1, _moderate_expm1(x.rounded()))


def tanh(x: Lanes) -> Lanes:
    grown = _moderate_expm1((x * 2).rounded())
    return (abs(x) > 20).select(x.like(1).call("copysign", x), grown / (grown + 2))


def _split_log(x: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The whole number e in x = 2ᵉ m with √½ ≤ m < √2, and a, b and s in log m = a + b s.

    Special cases go into e, which is ready long before the series.
    """
    info = np.finfo(x.dtype)
    usual = x.like(info.maxexp - 1)

    def unusual(*_: Lanes) -> list[Lanes]:
        subnormal, is_finite = x < info.tiny, (x > 0) & (x < np.inf)
        limit = (x == 0).select(x.like(-np.inf), (x < 0).select(x.like(np.nan), x))
        bias = is_finite.select(subnormal * info.nmant + usual, -limit)
        return [subnormal.select(x * 2.0**info.nmant, x), bias]

    normal, bias = when(((x >= info.tiny) & (x < np.inf)) == 0, unusual, [x, usual])
    whole = _integers(normal)
    one, root = (int(np.array(v, x.dtype).view(whole.dtype)) for v in (1, math.sqrt(0.5)))
    bits = whole + (one - root)
    exponent = (bits >> info.nmant).astype(np.int32).astype(x.dtype) - bias
    m = ((bits & (2**info.nmant - 1)) + root).view(x.dtype)
    if x.dtype == np.float32:  # Ten terms take less time than a division.
        name, lead, t = "log1p(t) / t", m - 1, m - 1
    else:
        ratio = (m - 1) / (m + 1)
        name, lead, t = "artanh(√t) / √t", ratio + ratio, (ratio * ratio).rounded()
    return exponent, lead, (lead * t).rounded(), _polynomial(_coefficients(name, x.dtype)[1:], t)


def log(x: Lanes) -> Lanes:
    exponent, lead, factor, series = _split_log(x.rounded())
    return lead + exponent * _LN2 + factor * series


def log1p(x: Lanes) -> Lanes:
    x = x.rounded()
    whole = x + 1
    lost = (x - (whole - 1)) / whole
    return log(whole) + (lost == lost).select(lost, 0)


def positive_power(x: Lanes, y: Lanes) -> Lanes:
    """xʸ for x ≥ 0. The error grows like |y|, as does that from rounding x."""
    exponent, lead, factor, series = _split_log(x.rounded())
    large, scale = (y * exponent).rounded(), (y * (1 / _LN2)).rounded()
    octaves, rest = (
        first + lead * scale + (factor * scale).rounded() * series
        for first in (large, y.call("fma", exponent, -large))
    )
    count, bits = _nearest(octaves)
    return _scaled_exp(large - count + rest, _LN2, bits, octaves)


def _sine(x: Lanes, quarters: int) -> Lanes:
    """sin(x + quarters · π/2). Where neighbouring floats are a radian apart, it is 0."""
    x = x.rounded()
    count, bits = _nearest(x * (1 / math.pi) + 0.5 if quarters else x * (1 / math.pi))
    r = _less_multiple(x, count - 0.5 if quarters else count, _PI_PARTS)
    sign = bits << (8 * x.dtype.itemsize - 1)
    value = _odd_series("sin(√t) / √t", (_integers(r) ^ sign).view(x.dtype))
    value = _at_most(1, (value < -1).select(x.like(-1), value))
    return (abs(x) >= 2.0 ** np.finfo(x.dtype).nmant).select(x - x, value)


def sin(x: Lanes) -> Lanes:
    return _sine(x, 0)


def cos(x: Lanes) -> Lanes:
    return _sine(x, 1)


def arctan2(y: Lanes, x: Lanes) -> Lanes:
    """The angle is a multiple of π/4, plus or minus an arctangent of at most π/8."""
    steep = abs(y) > abs(x)
    small, large = steep.select(abs(x), abs(y)), steep.select(abs(y), abs(x))
    large = (large == 0).select(x.like(1), large)
    middle = small > large * _TAN_PI_8
    ratio = middle.select(small - large, small) / middle.select(small + large, large)
    eighths, sign = middle.select(x.like(1), 0), x.like(1)
    for mirrored, twice in ((steep, 2), (x.like(1).call("copysign", x) < 0, 4)):
        eighths, sign = mirrored.select(twice - eighths, eighths), mirrored.select(-sign, sign)
    angle = (eighths * (math.pi / 4)).rounded() + _odd_series("arctan(√t) / √t", ratio) * sign
    return angle.call("copysign", y)


@cache
def _scaled_tail(dtype: np.dtype) -> np.ndarray:
    """exp(x²) erfc(x) for 1 ≤ x ≤ 6, as a polynomial in t = (x − 2.5) / (x + 2.5)."""
    from scipy.special import erfcx  # a model that uses erf has imported it already

    degree, ends = 7 if dtype == np.float32 else 14, [-1.5 / 3.5, 3.5 / 8.5]
    fit = Chebyshev.interpolate(lambda t: erfcx(2.5 * (1 + t) / (1 - t)), degree, ends)
    return fit.convert(kind=Polynomial).coef


def erf(x: Lanes) -> Lanes:
    size = _at_most(6, abs(x))
    tail = exp(-(size * size)) * _polynomial(_scaled_tail(x.dtype), (size - 2.5) / (size + 2.5))
    near = _odd_series("erf(√t) / √t · √π / 2", x.rounded()) * (2 / math.sqrt(math.pi))
    return (size < 1).select(near, (1 - tail).call("copysign", x))
