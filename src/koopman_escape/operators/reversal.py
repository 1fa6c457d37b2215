"""The process run backward in time, from the same sums, and the paths of its mean motion.

Backward in time the climb out of a well becomes a descent. So the curve that the reversed mean
motion follows from a saddle down to a well, read upward, is the most probable way out.
"""

from collections.abc import Callable

import numpy as np

from koopman_escape.dictionaries.base import Functions
from koopman_escape.operators.edmd import EdmdSums, whitening

Motion = Callable[[np.ndarray], np.ndarray]
"""From points (variables, n) to their mean displacements in one lag."""

_STRANDS = 16  # orbits that share the stretch which one of them covers in a lag
_MOST_LAGS = 4000
_NUDGE = 1e-2  # from the saddle, in units of the way between the wells


def reversed_in_time(sums: EdmdSums) -> EdmdSums:
    """The sums of the pairs (y, x). In a stationary run G is the same at both ends, and A turns."""
    return EdmdSums(sums.pairs, sums.gram, sums.change.T)


def mean_motion(sums: EdmdSums, dictionary: Functions, sample: np.ndarray) -> Motion:
    """E[y − x | x], which is K − 1 applied to the variables. None of them may be an angle.

    `sample` (variables, n) serves to write the variables in terms of the dictionary.
    """
    variables = np.linalg.lstsq(dictionary(sample).T, sample.T, rcond=None)[0]
    whiten = whitening(sums.gram)
    coefficients = whiten @ (whiten.T @ (sums.change @ variables))
    return lambda points: dictionary.expand(coefficients, points)


def descents(motion: Motion, wells: np.ndarray) -> list[np.ndarray] | None:
    """The curves (variables, n) from a saddle of `motion` down to each of two wells.

    `wells` (variables, 2) holds a point in each. None if no saddle between them leads to both.

    >>> def motion(points):
    ...     return 0.1 * np.array([points[0] - points[0] ** 3, -points[1]])
    >>> left, right = descents(motion, np.array([[-1.0, 1.0], [0.0, 0.0]]))
    >>> (right[:, [0, -1]].T.round(2) + 0).tolist()
    [[0.0, 0.0], [1.0, 0.0]]
    """
    chord = wells[:, 1] - wells[:, 0]
    size = float(np.linalg.norm(chord))
    for share in sorted(np.linspace(0.1, 0.9, 17), key=lambda share: abs(share - 0.5)):
        with np.errstate(all="ignore"):  # polynomials are wild where there were no data
            saddle = _rest_point(motion, wells[:, 0] + share * chord, size)
            if saddle is None:
                continue
            factors, ways = np.linalg.eig(np.eye(len(chord)) + _slope(motion, saddle, size))
            if (np.abs(factors) > 1).sum() != 1:
                continue
            top = np.abs(factors).argmax()
            reach = _NUDGE * size * np.abs(factors[top]) ** (np.arange(_STRANDS) / _STRANDS)
            offsets = np.outer(ways[:, top].real, reach)
            curves = [_orbits(motion, saddle, sign * offsets, size) for sign in (-1, 1)]
        for first, second in (curves, curves[::-1]):
            ends = np.column_stack([first[:, -1], second[:, -1]])
            if (np.linalg.norm(ends - wells, axis=0) < size / 4).all():
                return [first, second]
    return None


def _slope(motion: Motion, point: np.ndarray, size: float) -> np.ndarray:
    steps = 1e-4 * size * np.eye(len(point))
    return (motion(point[:, None] + steps) - motion(point[:, None] - steps)) / (2e-4 * size)


def _rest_point(motion: Motion, point: np.ndarray, size: float) -> np.ndarray | None:
    """Newton's method, with steps too short to leave the data at once."""
    for _ in range(30):
        step = np.linalg.lstsq(_slope(motion, point, size), motion(point[:, None]))[0][:, 0]
        length = np.linalg.norm(step) / size
        if length < 1e-8:
            return point
        point = point - step / max(1, 10 * float(length))
    return None


def _orbits(motion: Motion, saddle: np.ndarray, offsets: np.ndarray, size: float) -> np.ndarray:
    """The saddle, then the orbits from `offsets` beside it, interleaved into one curve."""
    stretches = [saddle[:, None], saddle[:, None] + offsets]
    fastest = 0.0
    for _ in range(_MOST_LAGS):
        step = motion(stretches[-1])
        stretches.append(stretches[-1] + step)
        speed = float(np.linalg.norm(step, axis=0).max())
        fastest = max(fastest, speed)
        if not 1e-3 * fastest < speed < size:
            break
    return np.hstack(stretches)
