"""The emission of a continuous observable: a Gaussian for each state, made robust to outliers.

Readings have the shape (dimensions, n), and are scaled so that the states lie about 1 apart.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

REACH = 20.0
"""Readings further from the origin are equally surely outliers, and are clipped."""
# The widths of a state's components, relative to its main one. The wider ones make its tails.
_SCALES = np.array([1, 1.8, 3.5, 7])
# EM starts from a nearly pure Gaussian. The last share is that of the background.
_SHARES = np.array([0.97, 0.02, 0.005, 0.002, 0.003])
# The gain in log likelihood that the background, and then the tails, must each bring to be kept.
_PRICE = 4.0
# The density of a reading that no state explains. It is the same for all, and so favours none.
_UNFORESEEN = 1e-14
# The least standard deviation, which keeps the likelihood of a series without noise finite.
_FINEST = 1e-3
# Rounding to a sixth of a standard deviation adds 0.2 % to the variance.
_CELLS_A_DEVIATION = 6


@dataclass(frozen=True, eq=False)
class GaussianEmission:
    """A Gaussian for each state, with learnt tails and skew, over a flat background of outliers.

    State i gives Σ_k shares[k] N(centres[i] + (c_k − 1) skew, c_k² covariances[i]), for fixed
    scales c_k, and the background has the last share. All states share this shape: if each had its
    own, it would fit a burst of brief stays better as one state with two humps.
    """

    centres: np.ndarray  # (states, dimensions)
    skew: np.ndarray
    covariances: np.ndarray
    shares: np.ndarray
    background: float
    periods: np.ndarray  # (dimensions,), infinite where it is no angle

    @staticmethod
    def around(readings: np.ndarray, labels: np.ndarray, periods: np.ndarray) -> "GaussianEmission":
        """A start for EM from medians and median deviations, given a guess at each label."""
        centres, deviations = [], []
        for state in range(labels.max() + 1):
            own = readings[:, labels == state]
            own = own[:, :: 1 + own.shape[1] // 20_000]
            turns = np.angle(np.exp(2j * np.pi * own / periods[:, None]).mean(axis=1)) / (2 * np.pi)
            anchor = turns * np.where(np.isfinite(periods), periods, 0)
            centres.append(anchor + np.median(_wrapped(own - anchor[:, None], periods), axis=1))
            away = np.abs(_wrapped(own - centres[-1][:, None], periods))
            deviations.append(np.maximum(1.4826 * np.median(away, axis=1), _FINEST))
        covariances = np.array([np.diag(each**2) for each in deviations])
        skew = np.zeros(len(periods))
        return GaussianEmission(np.array(centres), skew, covariances, _SHARES, 1, periods).spanning(
            readings
        )

    def spanning(self, readings: np.ndarray) -> "GaussianEmission":
        """With the background spread over the range of these readings."""
        return replace(self, background=1 / np.prod(np.maximum(np.ptp(readings, axis=1), 1)))

    def difference(self, readings: np.ndarray, others: np.ndarray) -> np.ndarray:
        return _wrapped(readings - others, self.periods)

    @property
    def cell(self) -> float:
        narrowest = np.sqrt(np.linalg.eigvalsh(self.covariances).min())
        return float(narrowest * min(len(self.periods), 3) / _CELLS_A_DEVIATION)

    def densities(self, readings: np.ndarray) -> np.ndarray:
        states = range(len(self.centres))
        return np.column_stack([self._parts(i, readings)[1].sum(axis=0) for i in states])

    def refitted(self, readings: np.ndarray, weights: np.ndarray) -> "GaussianEmission":
        states, stretch = len(self.centres), _SCALES - 1
        # The centres' shifts and the skew are a weighted regression on the components' stretch.
        gram, sums = np.eye(states + 1) * 1e-9, np.zeros((states + 1, len(readings)))
        mixture, scatters = np.zeros((len(self.shares), len(weights))), []
        for state, weight in enumerate(weights.T):
            away, parts = self._parts(state, readings)
            mixture += weight.sum() * parts
            parts *= weight / parts.sum(axis=0)
            precise, design = parts[:-1] / _SCALES[:, None] ** 2, np.stack([stretch**0, stretch])
            own = (design * precise.sum(axis=1)) @ design.T, design @ precise @ away.T
            precision = 1 / np.trace(self.covariances[state])
            gram[np.ix_([state, -1], [state, -1])] += precision * own[0]
            sums[[state, -1]] += precision * own[1]
            scatters.append(((away * precise.sum(axis=0)) @ away.T, *own, parts[:-1].sum()))
        solution, covariances = np.linalg.solve(gram, sums), self.covariances.copy()
        for state, (squares, own_gram, own_sums, count) in enumerate(scatters):
            line = solution[[state, -1]]
            scatter = squares + line.T @ (own_gram @ line - own_sums) - own_sums.T @ line
            if count > len(readings) + 2:
                variances, axes = np.linalg.eigh(scatter / count)
                covariances[state] = (axes * np.maximum(variances, _FINEST**2)) @ axes.T
        # The shares fit the histogram, whatever the order, so true bursts cannot pass for tails.
        shares = (mixture / mixture.sum(axis=0)) @ weights.sum(axis=1) / weights.sum()
        centres, skew = self.centres + solution[:-1], solution[-1]
        return replace(self, centres=centres, skew=skew, covariances=covariances, shares=shares)

    def simplest(self, readings: np.ndarray, weights: np.ndarray) -> "GaussianEmission":
        """The best of three shapes: a pure Gaussian, that with the background, and the full one.

        Tails and a background that the histogram does not need would explain true brief stays as
        outliers. A share that is set to 0 here stays 0 under EM.
        """
        candidates, scores = [], []
        for kept in ([0], [0, -1], range(len(self.shares))):
            shares = np.zeros_like(self.shares)
            shares[kept] = self.shares[kept]
            candidate = replace(self, shares=shares / shares.sum())
            for _ in range(3):
                candidate = candidate.refitted(readings, weights)
            mixture = candidate.densities(readings) @ weights.sum(axis=0)
            candidates.append(candidate)
            scores.append(weights.sum(axis=1) @ np.log(mixture) - _PRICE * len(candidates))
        return candidates[np.argmax(scores)]

    @property
    def separation(self) -> float:
        """The distance between the nearest two states, in standard deviations."""
        return min(
            float(np.sqrt(2 * step @ np.linalg.solve(self.covariances[[i, j]].sum(axis=0), step)))
            for i, j in combinations(range(len(self.centres)), 2)
            for step in self.difference(self.centres[[i]].T, self.centres[[j]].T).T
        )

    def residuals(self, readings: np.ndarray, posterior: np.ndarray) -> np.ndarray:
        found = np.zeros(readings.shape)
        for centre, covariance, chance in zip(
            self.centres, self.covariances, posterior.T, strict=True
        ):
            away = _wrapped(readings - centre[:, None], self.periods)
            away = np.clip(away / np.sqrt(np.diag(covariance))[:, None], -3, 3)
            found += chance * (away - (away @ chance)[:, None] / max(chance.sum(), 1e-9))
        return found

    def _parts(self, state: int, readings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The readings less the centre, and the density by component (components, n)."""
        away = _wrapped(readings - self.centres[state][:, None], self.periods)
        whiten = np.linalg.inv(np.linalg.cholesky(self.covariances[state]))
        white, skew = whiten @ away, whiten @ self.skew
        scales = _SCALES[:, None]
        squares = (white**2).sum(axis=0) + (scales - 1) * ((scales - 1) * (skew @ skew))
        squares -= 2 * (scales - 1) * (skew @ white)
        heights = np.prod(np.diag(whiten)) / (np.sqrt(2 * np.pi) * scales) ** len(away)
        gaussians = heights * np.exp(np.maximum(-0.5 / scales**2 * squares, -100))
        flat = np.full((1, away.shape[1]), self.background)
        parts = self.shares[:, None] * np.vstack([gaussians, flat])
        parts[-1] += _UNFORESEEN
        return away, parts


def _wrapped(differences: np.ndarray, periods: np.ndarray) -> np.ndarray:
    if np.isinf(periods).all():
        return differences
    turns = np.rint(differences / periods[:, None])
    return differences - turns * np.where(np.isfinite(periods), periods, 0)[:, None]
