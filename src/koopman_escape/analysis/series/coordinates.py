"""The variables as a dictionary sees them: informative ones only, centred and scaled."""

from dataclasses import dataclass

import numpy as np

from koopman_escape.analysis.series.survey import Survey
from koopman_escape.doubts import Cause
from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.trajectories import Series

# Variables are reduced to principal components if they exceed this number, or one for so many
# frames. With more, the linear functions alone would fit slow modes to noise.
MAX_COORDINATES, _FRAMES_A_COORDINATE = 100, 20
# This share of each tail, or so many frames, is clipped. A polynomial would otherwise spend its
# modes on a few extreme frames.
_TAIL_SHARE, _TAIL_POINTS = 0.0005, 5


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Arrays have one row for each variable in `kept`. Angles come out in radians."""

    kept: list[int]
    angles: tuple[int, ...]  # positions in `kept`
    low: np.ndarray
    high: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    components: np.ndarray | None = None

    def __call__(self, values: np.ndarray) -> np.ndarray:
        scaled = (np.clip(values[self.kept], self.low, self.high) - self.centre) / self.scale
        return scaled if self.components is None else self.components @ scaled


_CONSTANT_VARIABLE = Cause("constant_variable", "{variable!r} is constant and is left out.")
_REPEATED_VARIABLE = Cause(
    "repeated_variable", "{variable!r} repeats {original!r} and is left out."
)


def varying(series: Series, survey: Survey, remarks: Remarks) -> list[int]:
    """The variables that are neither constant nor a rescaled copy of an earlier one."""
    kept: list[int] = []
    probe = np.random.default_rng(0).normal(size=(survey.sample.shape[1], 3))
    fingerprints = np.empty((len(series.names), 3))
    for i, (name, row) in enumerate(zip(series.names, survey.sample, strict=True)):
        if np.ptp(row) <= 4 * np.spacing(np.abs(row).max()):
            remarks.warn(_CONSTANT_VARIABLE(variable=name))
            continue
        centred = (row - row.mean()) / np.ptp(row)
        projection = centred @ probe / np.linalg.norm(centred)
        fingerprints[i] = projection * np.sign(projection[0])
        twins = np.abs(fingerprints[kept] - fingerprints[i]).max(axis=1) < 1e-6
        if twins.any():
            original = series.names[kept[twins.argmax()]]
            remarks.warn(_REPEATED_VARIABLE(variable=name, original=original))
        else:
            kept.append(i)
    if not kept:
        raise InputError(
            f"Every variable is constant ({', '.join(map(repr, series.names[:10]))}), so there "
            f"is nothing to analyse. Check the file and {option('columns')}."
        )
    return kept


def periods(
    series: Series, survey: Survey, period: float | None, remarks: Remarks
) -> dict[int, float]:
    """The period of each variable that is an angle."""
    found = {}
    for i in series.periodic:
        span, given = survey.high[i] - survey.low[i], series.periods.get(i, period)
        if given is None and not (span <= 2 * np.pi * 1.001 or 90 < span <= 360.001):
            raise InputError(
                f"The angle {series.names[i]!r} spans {span:g}, which could be radians or "
                f"degrees. Give its period with {option('period')}."
            )
        found[i] = given or (2 * np.pi if span < 90 else 360.0)
        remarks.note(f"{series.names[i]!r} has period {found[i]:.6g}.")
    return found


_REDUCED_VARIABLES = Cause(
    "reduced_variables",
    "The {variables} variables were reduced to {components} principal components, with "
    "{share:.0%} of the variance. A slow process in the rest would be missed.",
)


def fit_coordinates(
    sample: np.ndarray, kept: list[int], period_of: dict[int, float], remarks: Remarks
) -> Coordinates:
    ordered = np.sort(sample[kept], axis=1)
    tail = min(max(_TAIL_POINTS, int(_TAIL_SHARE * sample.shape[1])), sample.shape[1] // 100)
    low, high = ordered[:, [tail]], ordered[:, [-1 - tail]]
    flat = low == high
    low, high = np.where(flat, ordered[:, :1], low), np.where(flat, ordered[:, -1:], high)
    unit = (np.clip(ordered, low, high) - low) / (high - low)  # squares cannot overflow
    centre = low + (high - low) * unit.mean(axis=1, keepdims=True)
    scale = (high - low) * unit.std(axis=1, keepdims=True)
    angles = tuple(row for row, variable in enumerate(kept) if variable in period_of)
    for row in angles:
        low[row], high[row], centre[row] = -np.inf, np.inf, 0
        scale[row] = period_of[kept[row]] / (2 * np.pi)
    coordinates = Coordinates(kept, angles, low, high, centre, scale)
    most = int(np.clip(sample.shape[1] // _FRAMES_A_COORDINATE, 7, MAX_COORDINATES))
    if len(kept) <= most or angles:
        return coordinates
    axes, strengths, _ = np.linalg.svd(
        coordinates(sample)[:, :: -(-sample.shape[1] // 4000)], False
    )
    share = (strengths[:most] ** 2).sum() / (strengths**2).sum()
    remarks.warn(_REDUCED_VARIABLES(variables=len(kept), components=most, share=float(share)))
    return Coordinates(kept, angles, low, high, centre, scale, axes[:, :most].T)
