"""Which slow modes switch between the states, and the memberships of known wells.

The slowest mode need not be the switching: a drift, or the phase of a cycle, may outlast it. There
are two tests, because a model gives points in each well, and a measured series gives only the
modes of its own partition. `samples` holds the former, of shape (variables, wells, points).
"""

from dataclasses import dataclass

import numpy as np

from koopman_escape.dictionaries.base import Dictionary, Functions
from koopman_escape.operators.fits import MODES, Fit
from koopman_escape.states.pcca import Simplex, real_modes

# With mean square 1, a mode that switches between two wells differs by 2 or more between them. Half
# of that will do, if it is also so many times the mode's scatter within a well.
_LEAST_STEP, _STEP_OVER_SCATTER = 1, 2
# Later modes replace the slowest only if the partition explains this share of their variance, and
# so many times what it explains of the slowest. In a near tie the order of the spectrum stands.
_LEAST_EXPLAINED, _LEAD = 0.2, 2
_OVERLAP_POINTS = 2000


def switching_modes(fit: Fit, dictionary: Dictionary, samples: np.ndarray) -> list[int]:
    """The wells − 1 slowest modes that differ more between the wells than within them."""
    needed = samples.shape[1] - 1
    values = dictionary.expand(fit.spectrum.right[:, 1 : needed + 4 * MODES], samples)
    levels, scatter = np.zeros(values.shape[:2], complex), np.zeros(values.shape[:2])
    for well in range(needed + 1):
        if (known := np.isfinite(values[:, well]).all(axis=0)).any():
            inside = values[:, well][:, known]
            levels[:, well] = np.median(inside.real, axis=1) + 1j * np.median(inside.imag, axis=1)
            scatter[:, well] = np.median(np.abs(inside - levels[:, [well]]), axis=1)
    steps = np.abs(levels[:, :, None] - levels[:, None]).max(axis=(1, 2), initial=0)
    found = 1 + np.flatnonzero(
        steps > np.maximum(_LEAST_STEP, _STEP_OVER_SCATTER * scatter.max(axis=1))
    )
    return (
        found[:needed].tolist()
        if len(found) >= needed
        else list(range(1, len(values) + 1))[:needed]
    )


def led_by_states(
    fits: list[Fit], coefficients: np.ndarray, dictionary: Dictionary, sample: np.ndarray
) -> list[Fit]:
    """Each fit with the modes that switch between the states first, if a slower one precedes them.

    `coefficients` (functions, states − 1) are a partition's slow modes. The switching modes
    of another fit are those whose variance on `sample` (variables, points) these explain best.
    """
    sample, count = sample[:, :: 1 + sample.shape[1] // _OVERLAP_POINTS], coefficients.shape[1]
    every = np.hstack([coefficients, *(fit.spectrum.right[:, 1:] for fit in fits)])
    values = dictionary.expand(every, sample)
    values = values.compress(np.isfinite(values[0]), axis=1)
    values[~np.isfinite(values)] = 0
    values -= values.mean(axis=1, keepdims=True)
    basis = np.linalg.qr(values[:count].real.T)[0]
    explained = (np.abs(values @ basis) ** 2).sum(axis=1)
    shares = explained / np.maximum((np.abs(values) ** 2).sum(axis=1), 1e-12)
    ends = count + np.cumsum([len(fit.spectrum.multipliers) - 1 for fit in fits])
    led = []
    for fit, own in zip(fits, np.split(shares, [count, *ends])[1:], strict=False):
        best = np.sort(np.argsort(-own)[:count])
        overtaken = fit.modulus(1) < 1 - 1e-9 and len(own) > count
        overtaken = overtaken and own[best].min() > max(_LEAD * own[:count].min(), _LEAST_EXPLAINED)
        led.append(fit.led_by(list(1 + best)) if overtaken else fit)
    return led


@dataclass(frozen=True, eq=False)
class Memberships:
    """Sums of slow modes that are 1 on the plateau of one well, and 0 on the others.

    They are the coordinates of a `Simplex` whose corners are known, so that no PCCA+ is needed.
    """

    dictionary: Functions
    coefficients: np.ndarray
    """Of shape (functions, wells); NaN if the modes do not tell the wells apart."""

    @classmethod
    def fit(cls, fit: Fit, dictionary: Functions, samples: np.ndarray) -> "Memberships":
        """From the wells − 1 modes after the stationary one, and their medians in each well."""
        wells, spectrum = samples.shape[1], fit.spectrum
        slow = real_modes(spectrum.multipliers[1:wells], spectrum.right[:, 1:wells].T).T
        modes = np.column_stack([np.eye(dictionary.size)[0], slow])
        plateaus = np.median(dictionary.expand(modes, samples), axis=2)
        if len(plateaus) < wells or np.linalg.matrix_rank(plateaus) < wells:
            return cls(dictionary, np.full((dictionary.size, wells), np.nan))
        return cls(dictionary, modes @ Simplex(plateaus[1:].T).affine_map.T)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Of shape (wells, ...) for points (variables, ...). They may leave [0, 1]."""
        return self.dictionary.expand(self.coefficients, points)

    def margins(self, points: np.ndarray) -> np.ndarray:
        """Positive within each well's basin, and 1 on its plateau."""
        return 2 * self(points) - 1
