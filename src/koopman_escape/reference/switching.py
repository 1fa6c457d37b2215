"""What is known of the slow switching between wells, and the direct way to find it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from koopman_escape.models.model import Model
from koopman_escape.reference.domain import DEPTH, Survey
from koopman_escape.reference.generator import Generator, discretise
from koopman_escape.reference.levels import basin_levels
from koopman_escape.reference.modes import Modes, slow_modes
from koopman_escape.reference.passage import committors, dwell_times, kill, line_error
from koopman_escape.reference.wells import are_mirrored

REACH = 6
FIELD_TOLERANCE = 0.02  # of the slow Koopman modes, whose range is 2


class Times(NamedTuple):
    """A time for each well, with its error."""

    values: np.ndarray
    errors: np.ndarray

    @property
    def relative_errors(self) -> np.ndarray:
        return np.abs(self.errors / self.values)


@dataclass(frozen=True)
class Switching:
    """The stationary and the well-to-well modes, and the times that go with them."""

    modes: Modes
    errors: np.ndarray  # (k,), of the eigenvalues
    trusted: np.ndarray  # (n,), where two grids agree on the Koopman modes
    committors: np.ndarray  # (well, n)
    exit_times: Times
    dwell_times: Times

    @property
    def relative_error(self) -> float:
        """That of the least accurate rate."""
        return float(np.abs(self.errors[1:] / self.modes.values[1:]).max())


def distinct_wells(model: Model) -> range:
    """The wells whose times have to be solved for. `np.resize` copies them to a mirror image."""
    return range(1 if are_mirrored(model) else len(model.starts))


def solve_directly(
    survey: Survey, generator: Generator, rough: Modes, resolution: int
) -> Switching:
    """Eigenvalues and first passages of the generator itself, checked on a second grid."""
    model, grid, count = survey.model, generator.grid, len(survey.wells)
    check = survey.grid_pair(resolution)[1]
    modes = slow_modes(model, generator, rough)
    second = slow_modes(model, discretise(model, check, REACH), rough)
    errors = np.abs(modes.values[:, None] - second.values[1:]).min(axis=1)
    # The grid's edge may add this much unseen by the second grid.
    errors += np.abs(modes.values) * np.exp(-DEPTH)

    exits = np.full((2, len(distinct_wells(model))), np.nan)
    for well, level in basin_levels(model, distinct_wells(model), grid).items():
        exits[:, well] = [kill(model, g, level(g.points), well).mean_time for g in (grid, check)]
    dwells = [dwell_times(model, g, distinct_wells(model)) for g in (grid, check)]
    exit_times, dwell = (
        Times(np.resize(fine, count), np.resize(line_error(fine, coarse, resolution), count))
        for fine, coarse in (exits, dwells)
    )
    trusted = _agreeing(survey, modes, second)
    return Switching(modes, errors, trusted, committors(model, grid), exit_times, dwell)


def _agreeing(survey: Survey, modes: Modes, check: Modes) -> np.ndarray:
    """The nodes at which the slow modes of the second grid reproduce those of the first."""
    points = modes.grid.points
    slow = np.array([mode / modes.scale(survey.wells, k) for k, mode in enumerate(modes.right)])[1:]
    basis = check.grid.resample(check.right, points).T
    weight = np.sqrt(np.abs(modes.mass))[:, None]
    fitted = basis @ np.linalg.lstsq(weight * basis, weight * slow.T, rcond=None)[0]
    covered = np.isfinite(check.grid.interpolate(check.grid.points[0], points))
    return covered & (np.abs(fitted - slow.T).max(axis=1) < FIELD_TOLERANCE)
