"""The part of the plane that the process visits, and grids that cover it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import linalg, ndimage

from koopman_escape.asymptotics import theory
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model
from koopman_escape.reference.generator import discretise
from koopman_escape.reference.grid import Grid, require_plane

DEPTH = 12.0  # a grid ends where the density is e^-DEPTH of that at the pass between the wells
_LEAST_PASS = 6.0  # shallow wells need the same room as deep ones for their faster modes
_SURVEY_NODES = 90


@dataclass(frozen=True)
class _Survey:
    """A rough −log(density), counted from its value at the highest pass between the wells."""

    grid: Grid
    depth: np.ndarray


def make_grid(model: Model, resolution: float, depth: float = DEPTH) -> Grid:
    """About resolution² nodes on the region where the density is above e^-depth of the pass's."""
    survey = _survey(model)
    visited = survey.grid.connected(survey.depth < depth, model.attractors[0])
    widths = np.sqrt(np.diagonal(well_covariances(model), axis1=1, axis2=2).min(axis=0))
    area = visited.sum() * survey.grid.spacing.prod()
    spacing = widths * np.sqrt(area / widths.prod()) / resolution
    grid = Grid.covering(_bounds(survey.grid, visited), spacing)
    low = grid.field(survey.grid.interpolate(survey.depth, grid.points) < depth, outside=False)
    # Opening removes spurs one node wide, in which the drift could trap the process.
    low = ndimage.binary_opening(ndimage.binary_fill_holes(low), np.ones((3, 3)))
    return grid.restricted(grid.connected(low.ravel(), model.attractors[0]))


def grid_pair(model: Model, resolution: float, depth: float = DEPTH) -> tuple[Grid, Grid]:
    """A grid, and a coarser one on a smaller region that shows up both kinds of error."""
    return make_grid(model, resolution, depth), make_grid(model, 0.78 * resolution, depth - 1)


def check_resolution(resolution: int) -> None:
    """Refuse grids too small for the stencils, or too large for a few gigabytes."""
    if not 30 <= resolution <= 250:
        raise InputError(f"The resolution is {resolution}. Choose one from 30 to 250.")


def rarity(model: Model, grid: Grid) -> np.ndarray:
    """A smooth, rough −log(density) at the nodes (n,), zero at the pass between the wells."""
    survey = _survey(model)
    return np.nan_to_num(survey.grid.interpolate(survey.depth, grid.points), nan=survey.depth.max())


def well_covariances(model: Model) -> np.ndarray:
    """The covariance (well, 2, 2) of the process linearised at each attractor."""
    covariances = []
    for well, point in enumerate(model.attractors):
        jacobian = model.jacobian(point)
        covariance = linalg.solve_continuous_lyapunov(jacobian, -model.noise @ model.noise.T)
        variances = np.linalg.eigvalsh(covariance)
        if np.linalg.eigvals(jacobian).real.max() >= 0 or variances[0] <= 1e-12 * variances[1]:
            raise InputError(
                f"The reference needs stable fixed points around which the noise spreads both "
                f"ways, and start {well} of {model.path.name} is not near one. "
                "Check `starts` and `noise`."
            )
        covariances.append(covariance)
    return np.array(covariances)


@lru_cache(maxsize=8)
def _survey(model: Model) -> _Survey:
    """Widen a box around the wells until it holds the region down to DEPTH."""
    require_plane(model)
    theory.separation(model)  # refuses starts that share a well
    wells = model.attractors
    margins = 8 * np.sqrt(np.diagonal(well_covariances(model), axis1=1, axis2=2))
    box = np.stack([(wells - margins).min(axis=0), (wells + margins).max(axis=0)], axis=1)
    for _ in range(10):
        grid = Grid.covering(box, np.diff(box)[:, 0] / _SURVEY_NODES)
        height = _log_rarity(model, grid)
        height = height - max(_pass_height(grid, height, wells), height.min() + _LEAST_PASS)
        needed = _bounds(grid, grid.connected(height < DEPTH, wells[0]))
        touches = (needed - box) * [-1, 1] > 0
        if not touches.any():
            return _Survey(grid, height)
        box = np.where(touches, box + 0.2 * np.diff(box) * [-1, 1], box)
    raise InputError(
        f"The density of {model.path.name} does not fall off away from its wells, or is too "
        "narrow to resolve. The reference needs a confining drift and a moderate noise."
    )


def _log_rarity(model: Model, grid: Grid) -> np.ndarray:
    if _has_quasipotential(model, grid.points):
        return 2 * model.potential(grid.points) / (model.noise[0] @ model.noise[0])
    generator = discretise(model, grid, reach=3)
    sources = np.zeros(grid.points.shape[1])
    sources[[grid.nearest(point) for point in model.attractors]] = 1
    shift = 1e-12 * np.abs(generator.matrix.diagonal()).max()
    density = np.abs(generator.resolvent(shift).solve(sources, trans="T"))
    # The tails are under-resolved and change sign, so take their envelope.
    envelope = ndimage.maximum_filter(grid.field(density), 3)
    return ndimage.gaussian_filter(-np.log(envelope + 1e-300), 1, mode="nearest").ravel()


def _has_quasipotential(model: Model, points: np.ndarray) -> bool:
    if not (model.has_potential and theory.is_isotropic(model)):
        return False
    slope = model.derivative(model.potential, points)
    mismatch = (slope * (model.drift(points) + slope)).sum(axis=0)
    return bool(np.abs(mismatch).max() < 1e-6 * (slope**2).sum(axis=0).max())


def _pass_height(grid: Grid, height: np.ndarray, wells: np.ndarray) -> float:
    """The lowest level of `height` below which all wells are joined."""
    nodes = [grid.nearest(point) for point in wells]
    levels = np.sort(height)
    low, high = 0, len(levels) - 1
    while low < high:
        middle = (low + high) // 2
        joined = grid.connected(height <= levels[middle], wells[0])[nodes].all()
        low, high = (low, middle) if joined else (middle + 1, high)
    return float(levels[low])


def _bounds(grid: Grid, keep: np.ndarray) -> np.ndarray:
    points = grid.points[:, keep]
    return np.stack([points.min(axis=1) - grid.spacing, points.max(axis=1) + grid.spacing], axis=1)
