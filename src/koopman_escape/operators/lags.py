"""Which lags to try, and which of them to trust. Lags are counted in frames."""

from itertools import pairwise
from math import ceil, log2

import numpy as np

from koopman_escape.operators.fits import Fit

# A lag of over half a timescale leaves too little of the mode to check it at longer lags.
_LARGEST_DECAY = np.exp(-0.5)
# Timescales agree if their logarithms differ by half a standard error, kept within these bounds:
# ample data would otherwise never converge, and scant data at once.
_AGREEMENT = 0.02, 0.15


def doubling(shortest: int, longest: int) -> list[int]:
    """`shortest`, twice that, and so on up to `longest`."""
    return [shortest << power for power in range((longest // shortest).bit_length())]


def first_lasting(frames: float) -> int:
    """The first power of two that is at least `frames`."""
    return 1 << max(ceil(log2(frames) - 1e-6), 0)


def converged_fit(scan: list[Fit], mode: int, last_mode: int | None = None) -> Fit:
    """The shortest lag at which the mode's timescale has stopped changing.

    It must agree with the slopes of log σ over the next two intervals of the scan, to 2 % or half
    their standard error. Failing that, it is the longest lag at which `last_mode` is well seen.
    This choice rests on the fits alone, for data whose relaxation times are not known beforehand.
    """
    usable = _usable(scan, last_mode or mode)
    for index, fit in enumerate(usable[:-1]):
        following = [later.spectrum for later in scan[index : index + 3]]
        slopes = np.array([longer.timescale(mode, short) for short, longer in pairwise(following)])
        tolerance = np.clip(np.log(slopes[:, 2] / slopes[:, 0]) / 4, *_AGREEMENT)
        if np.all(np.abs(np.log(slopes[:, 0] / fit.spectrum.timescale(mode).value)) <= tolerance):
            return fit
    return usable[-1]


def _usable(scan: list[Fit], mode: int) -> list[Fit]:
    """The first fit, and those after it until the mode fades or shows that it oscillates.

    A longer lag would hide an oscillation: at a whole period it looks like a frozen state.
    """
    least = _LARGEST_DECAY * scan[0].modulus(mode)
    for count, (before, fit) in enumerate(pairwise(scan), 1):
        slow = [each.spectrum.multipliers[1 : mode + 1].real for each in (before, fit)]
        faded = min(map(len, slow)) < mode or np.min(slow) < max(least, min(fit.noise_floor, 0.9))
        if faded or fit.modulus(1) > before.modulus(1) + fit.noise_floor:
            return scan[:count]
    return scan
