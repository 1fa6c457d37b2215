"""Observables: the few functions of a frame from which a hidden Markov model infers its state."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from koopman_escape.analysis.series.excerpt import Function
from koopman_escape.analysis.series.view import View
from koopman_escape.dictionaries.levels import Levels
from koopman_escape.states.hidden.categorical import CategoricalEmission
from koopman_escape.states.hidden.emission import Emission
from koopman_escape.states.hidden.gaussian import REACH, GaussianEmission

_SAMPLE_POINTS = 25_000
# Each angle adds a dimension to the emission, and the cost of its fit grows with their square.
_MOST_ANGLES = 4
# States differ in an observable if their means are so many standard deviations apart.
_APART = 0.5
# Linear observables replace the eigenfunctions if they agree on this share of every state's frames.
_AGREEMENT = 0.9
# If every discrete value has this membership in some state, each is emitted by its state alone.
# Otherwise every state starts with some weight on every value, since EM cannot raise a weight of 0.
_CLEAR_MEMBERSHIP, _LEAST_WEIGHT = 0.9, 0.05


@dataclass(frozen=True, eq=False)
class Observable:
    """A function of the variables, with a first guess at its distribution in each state."""

    read: Function
    """From values (variables, frames) to readings (dimensions, frames)."""
    periods: np.ndarray
    """Of each dimension; infinite where it is no angle."""
    emission: Emission
    """The start for EM."""
    shares: np.ndarray
    """The occupancies in the sample."""
    has_levels: bool
    """Whether the states differ in their mean reading, so that averaging tells them apart."""
    is_linear: bool = False
    """Whether it is linear in the variables, and so keeps the size of their steps."""


def observables(view: View) -> list[Observable]:
    """The observables that tell the view's states apart, best first; none if a state is empty.

    Prefer the raw variables. An eigenfunction saturates, which hides how far a frame lies from
    each level.
    """
    sample = view.survey.sample[:, :: -(-view.survey.sample.shape[1] // _SAMPLE_POINTS)]
    memberships = view.memberships(sample)
    known = np.isfinite(memberships[0])
    sample, memberships = sample[:, known], memberships[:, known]
    labels = memberships.argmax(axis=0)
    if len(np.unique(labels)) < len(memberships):
        return []
    unbounded = np.full(len(memberships) - 1, np.inf)
    found = [_gaussian(view.modes, sample, labels, unbounded)]
    if view.levels:
        return [_categorical(view, view.levels, sample, memberships), *found]
    if linear := _linear(view, sample, memberships):
        guessed = (linear.emission.densities(linear.read(sample)) * linear.shares).argmax(axis=1)
        agrees = (
            min(np.mean(guessed[labels == i] == i) for i in range(len(memberships))) > _AGREEMENT
        )
        if agrees or len(view.coordinates.kept) == 1 or (view.window > 1 and linear.has_levels):
            found.insert(0, linear)
    return found


def _categorical(
    view: View, levels: Levels, sample: np.ndarray, memberships: np.ndarray
) -> Observable:
    """The number of the value, for a series that takes only a few."""

    def read(values: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(view.modes(values)[0]), np.nan, levels.locate(values))[None]

    clear = view.window == 1 and memberships.max(axis=0).min() > _CLEAR_MEMBERSHIP
    weights = np.rint(memberships) if clear else memberships + _LEAST_WEIGHT
    emission = CategoricalEmission(np.ones((levels.size, 1))).refitted(read(sample), weights.T)
    return Observable(read, np.array([np.inf]), emission, memberships.mean(axis=1), False)


def _linear(view: View, sample: np.ndarray, memberships: np.ndarray) -> Observable | None:
    """The linear discriminants of the variables, and the angles in which the states differ."""
    coordinates, labels = view.coordinates, memberships.argmax(axis=0)
    points = coordinates(sample)
    angles = [k for k in coordinates.angles if _apart(np.exp(1j * points[[k]]), labels, max)]
    straight = np.delete(np.arange(len(points)), coordinates.angles)
    centred = points[straight] - points[straight].mean(axis=1, keepdims=True)
    slopes = np.linalg.lstsq(centred @ centred.T, centred @ memberships.T, rcond=1e-10)[0].T
    fitted = slopes @ centred
    axes = np.linalg.eigh(fitted @ fitted.T)[1].T[::-1][: min(len(straight), len(memberships) - 1)]
    axes = axes @ slopes
    useful = [k for k, axis in enumerate(axes) if _apart(axis[None] @ centred, labels, max)]
    axes = axes[useful or ([] if angles else [0])] if len(axes) else axes
    if len(angles) > _MOST_ANGLES or not len(axes) + len(angles):
        return None
    # Clipped, an outlier would look like a frame at the edge of a state.
    unclipped = replace(coordinates, low=np.array(-np.inf), high=np.array(np.inf))

    def read(values: np.ndarray) -> np.ndarray:
        scaled = unclipped(values)
        return np.vstack([axes @ scaled[straight], scaled[angles] % (2 * np.pi)])

    periods = np.array([np.inf] * len(axes) + [2 * np.pi] * len(angles))
    return replace(_gaussian(read, sample, labels, periods), is_linear=True)


def _gaussian(
    function: Function, sample: np.ndarray, labels: np.ndarray, periods: np.ndarray
) -> Observable:
    """`function` with a Gaussian emission, centred and scaled so that the states span about 1."""
    points = function(sample)
    centres = GaussianEmission.around(points, labels, periods).centres
    origin = centres.mean(axis=0)[:, None]
    width = np.subtract(*np.quantile(points, [0.75, 0.25], axis=1))
    scale = np.where(np.isfinite(periods), periods / 2, np.maximum(np.ptp(centres, axis=0), width))
    scale[scale == 0] = 1

    def read(values: np.ndarray) -> np.ndarray:
        return np.clip((function(values) - origin) / scale[:, None], -REACH, REACH)

    points, periods = np.clip((points - origin) / scale[:, None], -REACH, REACH), periods / scale
    flat = np.where(np.isfinite(periods)[:, None], np.exp(1j * np.pi * points), points.clip(-3, 3))
    shares = np.bincount(labels) / len(labels)
    return Observable(
        read,
        periods,
        GaussianEmission.around(points, labels, periods),
        shares,
        _apart(flat, labels, min),
    )


def _apart(points: np.ndarray, labels: np.ndarray, which: Callable[..., float]) -> bool:
    """Whether the nearest (`min`) or the farthest (`max`) two states differ in their means."""
    means = np.array([points[:, labels == i].mean(axis=1) for i in range(labels.max() + 1)])
    deviations = np.maximum((points - means[labels].T).std(axis=1), 1e-12)
    pairs = combinations(means / deviations, 2)
    return bool(which(np.linalg.norm(a - b) for a, b in pairs) > _APART)
