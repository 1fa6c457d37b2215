"""Spectra at several lags, from the sums of any dictionary."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from koopman_escape.errors import InputError
from koopman_escape.operators.edmd import EdmdSums, edmd
from koopman_escape.operators.spectrum import Spectrum
from koopman_escape.operators.ulam import Counts, connected_set, ulam

MODES = 12
"""The eigenpairs that a fit keeps: enough for ten states, and to see the gap after them."""
# With fewer pairs, the noise floor of even two functions is about 1.
_MIN_PAIRS = 10
# Ulam's method keeps one connected set. If that holds under this share of the pairs, all states are
# solved for together, provided they are few enough for a dense eigensolver.
_CONNECTED_SHARE, _LARGEST_UNCONNECTED = 0.99, 300


@dataclass(frozen=True, eq=False)
class Fit:
    """The spectrum at a lag of `steps` frames."""

    steps: int
    pairs: int
    spectrum: Spectrum
    groups: Sequence[Any] = ()
    """Each group's sums, for as long as they are needed."""

    @property
    def noise_floor(self) -> float:
        """Twice the radius within which white noise scatters the multipliers."""
        return 2 * float(np.sqrt(len(self.spectrum.right) / self.pairs))

    def modulus(self, mode: int) -> float:
        multipliers = self.spectrum.multipliers
        return float(abs(multipliers[mode])) if mode < len(multipliers) else 0.0

    def led_by(self, modes: Sequence[int]) -> "Fit":
        """With `modes` right behind the stationary one, and the others after them."""
        spectrum = self.spectrum
        order = list(dict.fromkeys([0, *modes, *range(len(spectrum.multipliers))]))
        names = "multipliers", "right", "left", "replicates"
        moved = {name: getattr(spectrum, name)[..., order] for name in names}
        return replace(self, spectrum=replace(spectrum, **moved))


def fit_lags(
    sums: Mapping[int, Sequence[Any]], dt: float, modes: int | None = MODES
) -> dict[int, Fit]:
    """From each lag's sums by group, with frames `dt` apart. A lag without a fit is left out."""
    fits = {}
    for lag, groups in sums.items():
        if (pairs := sum(group.pairs for group in groups)) >= _MIN_PAIRS:
            with suppress(InputError):  # No state recurs at this lag; others may do.
                fits[lag] = Fit(lag, pairs, spectrum_of(groups, lag * dt, modes))
    return fits


def spectrum_of(groups: Sequence[Any], lag: float, modes: int | None = MODES) -> Spectrum:
    """EDMD for `EdmdSums`, and Ulam's method for `Counts`."""
    if not isinstance(groups[0], Counts):
        return edmd(groups, lag, modes)
    total = reduce(add, groups)
    if total.matrix.shape[0] <= _LARGEST_UNCONNECTED:
        connected = connected_set(total)
        if total.matrix[connected][:, connected].sum() < _CONNECTED_SHARE * total.pairs:
            return _unconnected(groups, total, lag, modes)
    return ulam(groups, lag, modes or MODES)


def _unconnected(
    groups: Sequence[Counts], total: Counts, lag: float, modes: int | None
) -> Spectrum:
    """The spectrum of all states, for counts with an absorbing state or a run that stays apart."""
    left_behind = total.matrix.sum(axis=1) > 0
    counts = [group.matrix.toarray() * left_behind for group in groups]
    grams = [np.diag(count.sum(axis=1)).astype(float) for count in counts]
    sums = [EdmdSums(int(g.sum()), g, c - g) for c, g in zip(counts, grams, strict=True)]
    spectrum = edmd(sums, lag, modes)
    spectrum.right[~left_behind] = spectrum.left[~left_behind] = np.nan
    return spectrum
