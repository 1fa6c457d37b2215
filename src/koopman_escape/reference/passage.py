"""The process stopped at a line: mean first-passage times, killed modes and committors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, SuperLU, eigs

from koopman_escape.asymptotics import theory
from koopman_escape.doubts import Cause, Doubt
from koopman_escape.errors import InputError
from koopman_escape.models.model import Model
from koopman_escape.reference.generator import Generator, discretise, with_fixed_values
from koopman_escape.reference.grid import Grid
from koopman_escape.reference.levels import distance_to, zero_crossings
from koopman_escape.reference.wells import core_levels, wells_of

# −ζ(½)/√(2π): the mean overshoot of a Gaussian random walk, in units of its step
OVERSHOOT = 0.5825971579390107
# A line where the density is e^-10 of the pass's absorbs next to nothing, and is hard to resolve.
SHALLOW = 10.0
LINE_RESOLUTION = 100
_REACH = 5
_SHORT_LOOK = 0.25  # in units of 1/λ_u
_RARE_LOOKS = Cause(
    "rare_looks",
    "A look every {look:g} is longer than {share}/λ_u = {longest:.2g}, so moving the line outward "
    "accounts for it only roughly.",
)


@dataclass(frozen=True)
class Killed:
    """The process from one attractor until it is absorbed."""

    generator: Generator
    start: np.ndarray

    @cached_property
    def _factors(self) -> SuperLU:
        return self.generator.resolvent()

    @cached_property
    def _occupation(self) -> np.ndarray:
        """The mean time spent at each node."""
        grid = self.generator.grid
        # Bilinear weights, since the attractor need not be a node.
        source = np.maximum(1 - np.abs(grid.steps_from(self.start)), 0).prod(axis=0)
        return self._factors.solve(source / source.sum(), trans="T")

    @property
    def is_absorbed(self) -> bool:
        return len(self.generator.exit_nodes) > 0

    @property
    def mean_time(self) -> float:
        """T at the attractor, where L T = −1 and T = 0 on the line; infinite without a line."""
        if not self.is_absorbed:
            return np.inf
        # The exits add up to one, but for the rounding of the factors that this cancels.
        return float(self._occupation.sum() / self._exit_flux.sum())

    @property
    def _exit_flux(self) -> np.ndarray:
        return self._occupation[self.generator.exit_nodes] * self.generator.exit_weights

    def exit_mean(self, values: np.ndarray) -> float:
        """The mean over first exits of `values`, given at the generator's `exit_points`."""
        return float(self._exit_flux @ values / self._exit_flux.sum())

    def quasi_stationary(self) -> tuple[float, np.ndarray]:
        """The leading eigenvalue, and its left eigenvector (n,) as a probability density."""
        if not self.is_absorbed:
            raise InputError(
                "The level function has no zero where the process goes, so nothing is killed. "
                "Give one that changes sign between the wells."
            )
        size = len(self._occupation)
        inverse = LinearOperator((size, size), lambda p: self._factors.solve(p, "T"), dtype=float)
        mass = eigs(inverse, k=1, v0=self._occupation, ncv=8, tol=1e-9)[1][:, 0]
        mass = (mass / mass.sum()).real
        rate = mass[self.generator.exit_nodes] @ self.generator.exit_weights
        return -float(rate), mass / self.generator.grid.spacing.prod()


def kill(
    model: Model, grid: Grid, level: np.ndarray, well: int, dt: float = 0, look: float = 0
) -> Killed:
    """Stop the process from a well at the first zero of `level` (n,), given on the grid's nodes.

    `dt` is an Euler–Maruyama step. Looking at the level only every `look` time units acts like
    moving the line outward by 0.5826 √(nᵀQn look).
    """
    if not 0 <= look < np.inf:
        raise InputError(f"`look` is {look}. Give a positive time, or 0 to look all the time.")
    region, field = killed_region(model, grid, level, well, look)
    return Killed(discretise(model, region, _REACH, dt, field), wells_of(model)[well].point)


def killed_region(
    model: Model, grid: Grid, level: np.ndarray, well: int, look: float = 0
) -> tuple[Grid, np.ndarray]:
    """The nodes around an attractor where `level` (n,) keeps its sign, and it as a field."""
    start = wells_of(model)[well].point
    side = np.sign(grid.interpolate(level, start[:, None])[0])
    if not side * level[grid.nearest(start)] > 0:
        raise InputError(
            f"The level function is zero or not known at attractor {well}. "
            "Give one whose zero line keeps clear of the attractors."
        )
    level = side * level
    if look > 0:
        level = _moved_outward(model, grid, level, look)
    # A node that is all but on the line, as one at a symmetric saddle is, counts as on it.
    change = np.linalg.norm(grid.differences(level), axis=0)[grid.inside]
    level = np.where(np.abs(level) < 2e-4 * change, 0, level)
    return grid.restricted(grid.connected(level > 0, start)), grid.field(level)


def line_error(fine: Any, coarse: Any, resolution: int) -> np.ndarray:
    """The error of a time or rate of a killed process, from its values on two grids.

    Where a curved line falls between the nodes matters at second order, and two grids can share
    that error. Against much finer grids, what they miss is up to 0.3/resolution² of the value.
    """
    return np.abs(fine - coarse) + 0.5 * np.abs(fine) / resolution**2


def look_warning(model: Model, look: float) -> list[Doubt]:
    """One warning if the drift moves the process too far between looks for `kill`; else none."""
    rate = max((saddle.rate for saddle in theory.saddles(model)), default=0)
    if look * rate <= _SHORT_LOOK:
        return []
    return [_RARE_LOOKS(look=look, share=_SHORT_LOOK, longest=_SHORT_LOOK / rate)]


def committors(model: Model, grid: Grid) -> np.ndarray:
    """The probability (well, n) that each well's core is the first to be reached."""
    cores = _cores(model, grid) < 0
    return with_fixed_values(discretise(model, grid, _REACH).matrix, cores)


def dwell_times(model: Model, grid: Grid, wells: range) -> np.ndarray:
    """The mean time from the attractor of each of `wells` to the core of any other."""
    cores = _cores(model, grid)
    levels = (np.delete(cores, well, axis=0).min(axis=0) for well in wells)
    return np.array([kill(model, grid, level, well).mean_time for well, level in enumerate(levels)])


def _cores(model: Model, grid: Grid) -> np.ndarray:
    """`core_levels` at the nodes, with at least one node in each core."""
    levels = core_levels(model, grid.points)
    for level, well in zip(levels, wells_of(model), strict=True):
        centre = grid.nearest(well.point)
        level[centre] = min(level[centre], -1e-2)
    return levels


def _moved_outward(model: Model, grid: Grid, level: np.ndarray, look: float) -> np.ndarray:
    line, normals = zero_crossings(grid, level)
    if not line.size:
        return level
    distance, nearest = distance_to(line, normals, grid.spacing.max(), grid.points)
    noise_across = np.linalg.norm((model.noise_at(line) * normals[:, None]).sum(axis=0), axis=0)
    return np.sign(level) * distance + OVERSHOOT * noise_across[nearest] * np.sqrt(look)
