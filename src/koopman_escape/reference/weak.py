"""Weak noise: telling when it is weak, and refining the fluxes between wells until they settle."""

from contextlib import suppress
from functools import lru_cache

import numpy as np

from koopman_escape.errors import InputError
from koopman_escape.models.model import Model
from koopman_escape.reference.domain import (
    DEPTH,
    Height,
    Survey,
    quasipotential_height,
    rough_density,
    survey_of,
)
from koopman_escape.reference.fluxes import Fluxes
from koopman_escape.reference.grid import Grid
from koopman_escape.reference.levels import basin_levels
from koopman_escape.reference.modes import Modes, spectral_order
from koopman_escape.reference.switching import FIELD_TOLERANCE, Switching, Times, distinct_wells
from koopman_escape.reference.wells import wells_of

DEEP = DEPTH + 1  # a barrier, in log(density), beyond which a well has a flat part
TOLERANCE = 5e-4  # of a rate
_GROWTH, _REFINEMENTS = 1.3, 5  # each grid has 1.3 times the resolution of the last
_GUIDE_RESOLUTION, _GUIDE_TOLERANCE = 80, 0.03


def fitting_survey(model: Model) -> Survey:
    """The survey that suits the noise: from a smooth V if it is weak, else from a rough density."""
    return survey_of(model, height_of(model)) if is_weak(model) else survey_of(model)


def is_weak(model: Model) -> bool:
    """Whether a well is so deep that the density spans more than a grid can follow."""
    return _barrier(model) > DEEP


@lru_cache(maxsize=16)
def height_of(model: Model) -> Height:
    """A smooth V near −log(density): 2Φ/α², or twice the solution at twice the variance."""
    if height := _known_height(model):
        return height
    louder = _louder(model)
    if _barrier(louder) > DEEP / 2:
        fluxes = _refined(louder, _GUIDE_RESOLUTION, _GUIDE_TOLERANCE)[0]
        grid, factor = fluxes.grid, np.abs(fluxes.shares @ fluxes.factors)
        heights = fluxes.rarity - np.log(factor + 1e-300)
    else:
        grid = survey_of(louder).make_grid(_GUIDE_RESOLUTION)
        heights = -np.log(rough_density(louder, grid, reach=5) + 1e-300)
    return grid.spline(2 * grid.smoothed(heights, 1), order=5)


def solve_by_fluxes(model: Model, grid: Grid, resolution: int) -> Switching:
    """The switching between deep wells, with its fields carried to `grid`."""
    fine, check = _refined(model, resolution, TOLERANCE)
    count = len(fine.rates)
    # Beyond the grids' difference: their edges, and the time that a jump and its aftermath take.
    slowest = min(np.abs(well.rates.real).min() for well in wells_of(model))
    delay = np.abs(np.diag(fine.rates)) * (2 + np.log1p(fine.survey.barriers.max())) / slowest
    allowance = np.exp(2 - DEPTH) + 2 * delay

    values, vectors = _spectrum(fine.rates)
    errors = np.abs(values - _spectrum(check.rates)[0]) + np.abs(values) * allowance.max()
    errors += 10 * np.finfo(float).eps * np.abs(fine.rates).max()
    chances, rough = (each.grid.resample(each.committors, grid.points) for each in (fine, check))
    masses = fine.grid.resample(fine.factors, grid.points)
    masses *= np.exp(fine.survey.zero - fine.height(grid.points))
    weights = np.vstack([fine.shares, np.linalg.pinv(vectors)[1:]])
    left = weights @ (masses / masses.sum(axis=1, keepdims=True))
    modes = Modes(grid, values, vectors.T @ chances, left, True)
    covered = np.isfinite(check.grid.interpolate(check.rarity, grid.points))
    trusted = covered & (np.abs(chances - rough).max(axis=0) < FIELD_TOLERANCE / 2)

    exits = np.full((2, len(distinct_wells(model))), np.nan)
    for well, level in basin_levels(model, distinct_wells(model), fine.grid).items():
        exits[:, well] = [each.exit_time(well, level(each.grid.points)) for each in (fine, check)]
    exit_times, exit_check = (np.resize(times, count) for times in exits)
    dwell, dwell_check = (-1 / np.diag(each.rates) for each in (fine, check))
    # Where a line falls between the nodes can matter alike on both grids.
    exit_errors = np.abs(exit_times - exit_check) + exit_times * (2 * allowance + TOLERANCE)
    dwell_errors = np.abs(dwell - dwell_check) + dwell * allowance.max()
    return Switching(
        modes, errors, trusted, chances, Times(exit_times, exit_errors), Times(dwell, dwell_errors)
    )


def _refined(model: Model, resolution: int, tolerance: float) -> tuple[Fluxes, Fluxes]:
    """Two successive grids that agree on the wells' rates, or else the last two tried."""
    height = height_of(model)
    survey = survey_of(model, height)

    def rung(number: int) -> Fluxes:
        # Neighbouring rungs differ in their regions too, so that both kinds of error show.
        depth = DEPTH - number % 2
        return Fluxes(survey, height, survey.make_grid(resolution * _GROWTH**number, depth), depth)

    fine = rung(-1)
    for number in range(_REFINEMENTS):
        fine, check = rung(number), fine
        change = np.diag(check.rates) / np.diag(fine.rates) - 1
        if np.abs(change).max() < tolerance or resolution * _GROWTH**number > 250:
            break
    return fine, check


def _spectrum(rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues and right eigenvectors (well, k) of the jumps, the constant first."""
    values, vectors = np.linalg.eig(np.nan_to_num(rates))
    constant = np.abs(values).argmin()
    values[constant], vectors[:, constant] = 0, 1
    order = spectral_order(np.where(values == 0, np.inf, values))
    return values[order].astype(complex), vectors[:, order]


@lru_cache(maxsize=16)
def _barrier(model: Model) -> float:
    """The deepest well's fall in log(density), from a survey at a noise that allows one."""
    barrier = 0.0
    if not _known_height(model) and _may_be_deep(model):
        with suppress(InputError):  # the drift may confine this noise, but not the louder one
            barrier = 2 * _barrier(_louder(model))
    # A survey that is too coarse for the noise finds the barriers too low.
    return barrier if barrier > DEEP else max(barrier, float(survey_of(model).barriers.max()))


def _may_be_deep(model: Model) -> bool:
    """Whether a cubic barrier with a well's own curvature would be deep, half way to the next."""
    wells = wells_of(model)
    heights = []
    for well in wells:
        others = np.hstack([other.orbit for other in wells if other is not well])
        offsets = model.difference(others, well.point[:, None]) / 2
        heights.append((offsets * np.linalg.solve(well.covariance, offsets)).sum(axis=0).min() / 6)
    return max(heights) > DEEP / 2


def _known_height(model: Model) -> Height | None:
    points = np.array([well.point for well in wells_of(model)]).T
    shares = np.random.default_rng(0).dirichlet(np.ones(points.shape[1]), 64).T
    scatter = np.random.default_rng(1).normal(size=(len(points), 64))
    spread = np.max([well.widths for well in wells_of(model)], axis=0)
    return quasipotential_height(model, points @ shares + 3 * spread[:, None] * scatter)


@lru_cache(maxsize=16)
def _louder(model: Model) -> Model:
    """The same drift with twice the variance of the noise."""
    return model.with_noise(np.sqrt(2))
