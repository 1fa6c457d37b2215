"""Rates between deep wells, as sums of positive terms.

A rate of 10⁻²² drowns in the rounding of an eigenvalue, and no polynomial stencil follows a density
that changes tenfold from node to node. So the density of the paths that last came from well i is
written ρ_i = exp(−V) g_i with a known, smooth V, and the grid only has to resolve g_i. With q_j the
committor to well j, the flux from i to j is ∫ ρ_i ∇q_jᵀ Q ∇q_j, which gathers around the passes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from koopman_escape.reference.domain import Height, Survey
from koopman_escape.reference.generator import assemble, coefficients, gradient, with_fixed_values
from koopman_escape.reference.grid import Grid
from koopman_escape.reference.passage import killed_region

_REACH = 4  # longer stencils cost more, and do no better across the thin layer at a pass


@dataclass(frozen=True)
class Fluxes:
    """The paths between wells on one grid. `height` is V: any smooth function near −log ρ."""

    survey: Survey
    height: Height
    grid: Grid
    depth: float  # a well's flat part lies this far below its pass

    @cached_property
    def committors(self) -> np.ndarray:
        """q_j (well, n), the chance to come to the flat part of well j first."""
        matrix = assemble(self.grid, *self._coefficients, _REACH).matrix
        return with_fixed_values(matrix, self._flats)

    @cached_property
    def factors(self) -> np.ndarray:
        """g_i (well, n), scaled so that the masses exp(−V) g_i at the nodes add up to one."""
        everywhere = np.ones(len(self.rarity), dtype=bool)
        factors = with_fixed_values(self._reversed(everywhere), self._centres)
        return factors / (factors @ np.exp(-self.rarity))[:, None]

    @cached_property
    def rarity(self) -> np.ndarray:
        """V (n,), counted from the highest pass."""
        return self.height(self.grid.points) - self.survey.zero

    @cached_property
    def rates(self) -> np.ndarray:
        """The generator (well, well) of the jumps between wells."""
        steep = ~self._flats.any(axis=0)
        energy = self._energy(gradient(self.grid, self.committors, _REACH), slice(None))
        rates = (self.factors * np.exp(-self.rarity))[:, steep] @ energy[:, steep].T
        np.fill_diagonal(rates, 0)
        return rates - np.diag(rates.sum(axis=1))

    @property
    def shares(self) -> np.ndarray:
        """The stationary weights (well,), by the elimination of Grassmann, Taksar and Heyman."""
        rates = np.abs(self.rates)
        for last in range(len(rates) - 1, 0, -1):
            rates[:last, last] /= rates[last, :last].sum()
            rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last])
        shares = np.ones(len(rates))
        for well in range(1, len(rates)):
            shares[well] = shares[:well] @ rates[:well, well]
        return shares / shares.sum()

    def exit_time(self, well: int, level: np.ndarray) -> float:
        """The mean time from a deep well to the first zero of `level` (n,)."""
        region, field = killed_region(self.survey.model, self.grid, level, well)
        kept = region.inside[self.grid.inside]
        factor = with_fixed_values(self._reversed(kept, field), self._centres[[well]][:, kept])[0]
        drift, covariance = (each[..., kept] for each in self._coefficients)
        flat = self._flats[[well]][:, kept]
        back = with_fixed_values(assemble(region, drift, covariance, _REACH, field).matrix, flat)
        mass = factor * np.exp(-self.rarity[kept])
        # The flux is ∫ ρ f''(p) ∇pᵀQ∇p / 2 for the chance p to get back, and any f that goes from
        # 1 at the line to a flat 0 in the well. f'' = 4p² fades at the line, which helps the sum.
        flux = (
            2 * mass * back[0] ** 2 * self._energy(gradient(region, back, _REACH, field), kept)[0]
        )
        return float(mass.sum() / flux[~flat[0]].sum())

    @cached_property
    def _coefficients(self) -> tuple[np.ndarray, np.ndarray]:
        return coefficients(self.survey.model, self.grid.points)

    @cached_property
    def _centres(self) -> np.ndarray:
        nodes = [self.grid.nearest(well.point) for well in self.survey.wells]
        return np.arange(len(self.rarity)) == np.array(nodes)[:, None]

    @cached_property
    def _flats(self) -> np.ndarray:
        flats = [
            self.grid.connected(self.rarity < height - self.depth, well.point)
            for well, height in zip(self.survey.wells, self.survey.passes, strict=True)
        ]
        return np.array(flats) | self._centres

    def _energy(self, slopes: np.ndarray, kept: np.ndarray | slice) -> np.ndarray:
        return np.einsum("kin,ijn,kjn->kn", slopes, self._coefficients[1][..., kept], slopes)

    def _reversed(self, kept: np.ndarray, level: np.ndarray | None = None) -> sparse.sparray:
        """exp(V) Lᵀ exp(−V) = (F − 2v)·∇ + ½ Q:∇∇ + v·∇V − ∇·v on the nodes `kept`."""
        drift, covariance, velocity, growth = (
            each[..., kept] for each in (*self._coefficients, *self._current)
        )
        generator = assemble(
            self.grid.restricted(kept), drift - 2 * velocity, covariance, _REACH, level
        )
        return generator.matrix + sparse.diags_array(growth)

    @cached_property
    def _current(self) -> tuple[np.ndarray, np.ndarray]:
        """The velocity v of the probability current of exp(−V), and v·∇V − ∇·v."""
        model, points = self.survey.model, self.grid.points

        def velocity(states: np.ndarray) -> np.ndarray:
            drift, covariance = coefficients(model, states)
            drift = (
                drift
                + np.einsum("ijn,jn->in", covariance, model.derivative(self.height, states)) / 2
            )
            if model.is_additive:
                return drift
            change = model.derivative(lambda near: coefficients(model, near)[1], states)
            return drift - np.einsum("ijjn->in", change) / 2

        with np.errstate(invalid="ignore"):  # next to states where the equation has no value
            current = velocity(points)
            growth = (current * model.derivative(self.height, points)).sum(axis=0)
            growth -= np.trace(model.derivative(velocity, points))
        return np.nan_to_num(current), np.nan_to_num(growth)
