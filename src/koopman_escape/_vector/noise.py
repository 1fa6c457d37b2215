"""Gaussian noise in vector lanes: one SFC64 stream a member, and Box–Muller in float32.

Each 64-bit word gives two normal numbers, up to 6.5 standard deviations. The logarithm and the
sine are polynomials whose errors are about 10⁻⁵ and change sign, so the variance is right to 10⁻⁵.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from koopman_escape._vector.lanes import Lanes

_BITS_OF_TWO_TO_31 = 0x4F000000
_BITS_OF_ONE = 0x3F800000
_SIGN, _EXPONENT, _MANTISSA = -(2**31), 0x7F800000, 0x007FFFFF
# Fields of bits are used 2²³ times too large. This factor on the squared radius keeps the
# coefficients that make up for it within float32's range.
_HEADROOM = 2.0**80


def _fit(function: Callable[[np.ndarray], np.ndarray], degree: int, end: float) -> np.ndarray:
    """Coefficients of a near-minimax polynomial on [0, end]."""
    return Chebyshev.interpolate(function, degree, domain=[0, end]).convert(kind=Polynomial).coef


_OCTAVE = 2 * np.log(2) * _HEADROOM / 2**23
_LOG = _fit(lambda s: -2 * np.log1p(-s / 2) / s, 5, 1) * _HEADROOM / 2.0 ** (23 * np.arange(1, 7))
_SINE = _fit(lambda q: np.sin(np.pi / 2 * np.sqrt(q)) / np.sqrt(q), 2, 0.25)
_COSINE = _fit(lambda q: np.cos(np.pi / 2 * np.sqrt(q)), 2, 0.25)


def stream_states(seeds: Sequence[np.random.SeedSequence]) -> np.ndarray:
    """The state of NumPy's SFC64 for each seed, of shape (4, members)."""
    return np.stack([np.random.SFC64(seed).state["state"]["state"] for seed in seeds], axis=1)


def normals_in_numpy(streams: np.ndarray, words: int) -> np.ndarray:
    """What the functions below make of the next `words` of each stream: (2 · words, members).

    `streams` (4, members) moves on, in place.
    """
    generator, bits = np.random.SFC64(0), np.empty((words, streams.shape[1]), np.uint64)
    for stream, column in zip(streams.T, bits.T, strict=True):
        generator.state = {**generator.state, "state": {"state": stream.copy()}}
        column[:] = generator.random_raw(words)
        stream[:] = generator.state["state"]["state"]
    low, high = bits.astype(np.int32), (bits >> 32).astype(np.int32) | 1
    radius = np.sqrt(-2 * np.log(np.abs(high.astype(np.float32)).astype(float) / 2**31))
    angle = np.pi / 2 * (low & _MANTISSA) / 2**23
    pair = np.sign(high) * np.sin(angle), np.where(low < 0, -1, 1) * np.cos(angle)
    return (np.stack(pair, axis=1) * radius[:, None]).reshape(2 * words, -1)


def next_word(a: Lanes, b: Lanes, c: Lanes, counter: Lanes) -> tuple[Lanes, list[Lanes]]:
    """One step of SFC64: its output and its next state."""
    word = a + b + counter
    return word, [b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + word, counter + 1]


def word_order(width: int) -> list[int]:
    """The order of streams in which `halves` needs only shuffles within 128 bits.

    It swaps the middle pairs of every eight, so it is its own inverse.
    """
    swap = (0, 1, 4, 5, 2, 3, 6, 7) if width >= 8 else range(8)
    return [lane - lane % 8 + swap[lane % 8] for lane in range(width)]


def halves(word: Lanes) -> tuple[Lanes, Lanes]:
    """The low and high 32 bits of words that are kept in `word_order`, in the members' order."""
    both, order = word.view(np.int32, 2 * word.width), word_order(word.width)
    return both.take([2 * i for i in order]), both.take([2 * i + 1 for i in order])


def _horner(coefficients: np.ndarray, x: Lanes) -> Lanes:
    total: Any = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = x * total + coefficient
    return total


def normal_pair(low: Lanes, high: Lanes, deviation: float) -> tuple[Lanes, Lanes]:
    """Two independent normal numbers of the given standard deviation from 64 random bits."""
    # u = |odd| / 2³¹ = 2^(−octave) (1 − s/2) with 0 ≤ s < 1, read off the bits of its float.
    odd = (high | 1).astype(np.float32).view(np.int32)
    below_one = _BITS_OF_TWO_TO_31 - odd
    octave, s = ((below_one & field).astype(np.float32) for field in (_EXPONENT, _MANTISSA))
    radius = np.sqrt(octave * _OCTAVE + s * _horner(_LOG, s)).view(np.int32)
    # The angle π/4 + a·π/2 covers one quadrant, and the two sign bits mirror it.
    a = ((low & _MANTISSA) | _BITS_OF_ONE).view(np.float32) - 1.5
    square, scale = a * a, deviation / np.sqrt(2 * _HEADROOM)
    cosine, sine = _horner(_COSINE * scale, square), (a * _horner(_SINE * scale, square)).rounded()
    first, second = ((radius ^ (bits & _SIGN)).view(np.float32) for bits in (odd, low))
    return first * (cosine + sine), second * (cosine - sine)
