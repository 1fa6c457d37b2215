"""The modes that switch between known wells, and the memberships that they give.

`samples` holds points in each well, of shape (variables, wells, points).
"""

from dataclasses import dataclass

import numpy as np

from koopman_escape.dictionaries.base import Dictionary, Functions
from koopman_escape.operators.fits import MODES, Fit
from koopman_escape.states.pcca import real_modes


def switching_modes(fit: Fit, dictionary: Dictionary, samples: np.ndarray) -> list[int]:
    """The slowest modes that differ more between the wells than within them; one fewer than wells.

    The phase of a limit cycle, or of a forcing, may be forgotten more slowly than the well. With
    mean square 1, a mode that switches between two wells differs by 2 or more between them.
    """
    needed = samples.shape[1] - 1
    values = dictionary.expand(fit.spectrum.right[:, 1 : needed + 4 * MODES], samples)
    levels, scatter = np.zeros(values.shape[:2], complex), np.zeros(values.shape[:2])
    for well in range(needed + 1):
        if (known := np.isfinite(values[:, well]).all(axis=0)).any():
            inside = values[:, well][:, known]
            levels[:, well] = np.median(inside.real, axis=1) + 1j * np.median(inside.imag, axis=1)
            scatter[:, well] = np.median(np.abs(inside - levels[:, [well]]), axis=1)
    steps = np.abs(levels[:, :, None] - levels[:, None]).max(axis=(1, 2), initial=0)
    found = 1 + np.flatnonzero(steps > np.maximum(1, 2 * scatter.max(axis=1)))
    return (
        found[:needed].tolist()
        if len(found) >= needed
        else list(range(1, len(values) + 1))[:needed]
    )


@dataclass(frozen=True, eq=False)
class Memberships:
    """Sums of slow modes that are 1 on the plateau of one well, and 0 on the others."""

    dictionary: Functions
    coefficients: np.ndarray
    """Of shape (functions, wells); NaN if the modes do not tell the wells apart."""

    @classmethod
    def fit(cls, fit: Fit, dictionary: Functions, samples: np.ndarray) -> "Memberships":
        """From the modes that follow the stationary one."""
        wells, spectrum = samples.shape[1], fit.spectrum
        slow = real_modes(spectrum.multipliers[1:wells], spectrum.right[:, 1:wells].T).T
        modes = np.column_stack([np.eye(dictionary.size)[0], slow])
        plateaus = np.median(dictionary.expand(modes, samples), axis=2)
        if len(plateaus) < wells or np.linalg.matrix_rank(plateaus) < wells:
            return cls(dictionary, np.full((dictionary.size, wells), np.nan))
        return cls(dictionary, modes @ np.linalg.inv(plateaus).T)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Of shape (wells, ...) for points (variables, ...). They may leave [0, 1]."""
        return self.dictionary.expand(self.coefficients, points)

    def margins(self, points: np.ndarray) -> np.ndarray:
        """Positive within each well's basin, and 1 on its plateau."""
        return 2 * self(points) - 1
