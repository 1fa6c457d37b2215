"""Eigenvalues of a discretised generator, with their left and right eigenvectors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from koopman_escape.models.model import Model
from koopman_escape.reference.domain import Survey
from koopman_escape.reference.generator import Generator
from koopman_escape.reference.grid import Grid
from koopman_escape.reference.wells import Well, wells_of


@dataclass(frozen=True)
class Modes:
    """L right[k] = values[k] right[k], and Lᵀ left[k] = values[k] left[k], with left·right = 1."""

    grid: Grid
    values: np.ndarray  # (k,), complex
    right: np.ndarray  # (k, n)
    left: np.ndarray  # (k, n)
    converged: bool

    def __getitem__(self, which: np.ndarray) -> "Modes":
        values, right, left = self.values[which], self.right[which], self.left[which]
        return Modes(self.grid, values, right, left, self.converged)

    @property
    def mass(self) -> np.ndarray:
        """The stationary probability of each node, if the first mode is the stationary one."""
        return (self.left[0] / self.left[0].sum()).real

    def scale(self, wells: tuple[Well, ...], index: int) -> complex:
        """The divisor that gives a real slow Koopman mode a range of 2 over the attractors."""
        if index == 0 or self.values[index].imag != 0:
            return unit_scale(self.right[index], self.mass)
        mode = self.right[index].real
        levels = np.array([self.grid.interpolate(mode, well.orbit).mean() for well in wells])
        return np.ptp(levels) / 2 * np.sign(levels.argmax() - levels.argmin())


def unit_scale(mode: np.ndarray, mass: np.ndarray) -> complex:
    """The divisor that leaves a mean square of 1, and a positive value where |mode·mass| peaks."""
    weight = np.abs(mode * mass)
    # Symmetric peaks tie, so take the first of the nearly highest.
    peak = mode[np.argmax(weight > 0.99 * weight.max())]
    return np.sqrt(np.abs(mode) ** 2 @ np.abs(mass)) * peak / np.abs(peak)


def leading_modes(survey: Survey, generator: Generator, count: int) -> Modes:
    """The `count` eigenvalues of largest real part, and the last one's conjugate if it has one.

    The ones nearest to zero, one a well, come first: a cycle's phase may outlast the switching.
    """
    model = survey.model
    # A shift as large as the wells' frequencies brings their harmonics within reach.
    shift = 1.5 * np.abs(_well_rates(model)).max()
    solve = generator.resolvent(shift).solve
    # Scaled by √ρ the generator is close to normal, and its Ritz values can be trusted.
    scale = np.exp(-survey.rarity(generator.grid) / 2)
    start = scale * _smooth_functions(generator.grid.points, len(model.starts))
    right, right_done = _krylov(lambda u: solve((u / scale).T).T * scale, start, count, shift)
    left, left_done = _krylov(
        lambda p: solve((p * scale).T, trans="T").T / scale, start, len(right), shift
    )
    modes = _project(generator, right / scale, left * scale, right_done and left_done)
    sizes = np.abs(modes.values)
    return modes[np.argsort(sizes > np.sort(sizes)[len(model.starts) - 1], kind="stable")]


def transfer(modes: Modes, generator: Generator) -> Modes:
    """Modes carried to the grid of another generator, with the eigenvalues that it gives them."""
    return _project(generator, *_resampled(modes, generator.grid), modes.converged)


def slow_modes(model: Model, generator: Generator, rough: Modes) -> Modes:
    """The stationary and the well-to-well modes, refined from `rough` by inverse iteration.

    Their eigenvalues have a relative accuracy, however small they are.
    """
    slow = rough[np.arange(_whole_pairs(rough.values, len(model.starts)))]
    right, left = _resampled(slow, generator.grid)
    solve = generator.resolvent(1e-4 * np.abs(_well_rates(model).real).min()).solve
    for _ in range(3):
        right = _orthonormal(solve(right.T).T)
        left = _orthonormal(solve(left.T, trans="T").T)
    modes = _project(generator, right, left, True)
    # A grid that is too coarse can put a spurious positive rate ahead of the zero.
    return modes[np.argsort(np.abs(modes.values) > np.abs(modes.values).min(), kind="stable")]


def spectral_order(values: np.ndarray) -> np.ndarray:
    """Indices by falling real part; conjugates adjacent, the positive imaginary part first."""
    return np.lexsort((-values.imag, np.abs(values.imag), -values.real))


def _project(generator: Generator, right: np.ndarray, left: np.ndarray, converged: bool) -> Modes:
    """Two-sided Rayleigh–Ritz on real bases (k, n). The error is the product of the bases'."""
    images = np.array([generator.apply(vector) for vector in right])
    dual = np.linalg.pinv(left @ right.T) @ left
    values, vectors = np.linalg.eig(dual @ images.T)
    right, left = vectors.T @ right, np.linalg.inv(vectors) @ dual
    modes = Modes(generator.grid, values.astype(complex), right, left, converged)
    return modes[spectral_order(modes.values)]


def _resampled(modes: Modes, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    right, left = (real_basis(modes.values, vectors) for vectors in (modes.right, modes.left))
    return modes.grid.resample(right, grid.points), modes.grid.resample(left, grid.points)


def real_basis(values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Real rows with the same span as eigenvectors (k, n) that come in conjugate pairs."""
    return np.where(values.imag[:, None] < 0, vectors.imag, vectors.real)


def _whole_pairs(values: np.ndarray, count: int) -> int:
    return count + int(np.sign(values[:count].imag).sum() != 0)


def _orthonormal(rows: np.ndarray) -> np.ndarray:
    # Combining whole rows keeps tiny entries accurate, which the Q of a QR would not.
    return np.linalg.inv(np.linalg.qr(rows.T, mode="r")).T @ rows


def _well_rates(model: Model) -> np.ndarray:
    return np.concatenate([well.rates for well in wells_of(model)])


def _smooth_functions(points: np.ndarray, count: int) -> np.ndarray:
    """Fixed sums of long waves: they hold every slow mode, and little of the fast ones."""
    random = np.random.default_rng(0)
    waves = random.normal(size=(12, len(points))) / points.std(axis=1)
    phases = random.uniform(0, 2 * np.pi, (12, 1))
    return random.normal(size=(count, 12)) @ np.cos(waves @ points + phases)


def _krylov(
    resolve: Callable[[np.ndarray], np.ndarray], start: np.ndarray, count: int, shift: float
) -> tuple[np.ndarray, bool]:
    """A real basis of the `count` leading modes, by block Arnoldi on (shift − L)⁻¹.

    One start vector a well separates the modes that equal wells have almost in common.
    """
    width, limit = len(start), min(14 * count + 120, start.shape[1] - 3 * len(start))
    basis = np.empty((limit + 2 * width, start.shape[1]))
    relation = np.zeros((len(basis), len(basis)))
    basis[:width] = np.linalg.qr(start.T)[0].T
    size, next_check = 0, 3 * count + 24
    while True:
        block, known = slice(size, size + width), size + width
        for column, image in enumerate(resolve(basis[block]), size):
            earlier = basis[: column + width]
            for _ in range(2):
                overlap = earlier @ image
                image = image - overlap @ earlier
                relation[: len(earlier), column] += overlap
            relation[len(earlier), column] = np.linalg.norm(image)
            basis[len(earlier)] = image / relation[len(earlier), column]
        size = known
        if size < min(next_check, limit):
            continue
        next_check = size + 24
        inverses, vectors = np.linalg.eig(relation[:size, :size])
        values = shift - 1 / inverses.astype(complex)
        residuals = np.linalg.norm(relation[size : size + width, :size] @ vectors, axis=0)
        errors = residuals / np.abs(inverses)
        # Ritz values that are nowhere near an eigenvalue yet say nothing about the order.
        order = np.lexsort((np.abs(values.imag), -values.real, errors > 0.03))
        wanted = order[: _whole_pairs(values[order], count)]
        done = bool(errors[wanted].max() < 1e-4)
        if done or size >= limit:
            return real_basis(values[wanted], vectors[:, wanted].T) @ basis[:size], done
