"""Weighted ensembles beyond the study's plane, each against something independent."""

import sys
import time

import numpy as np
from scipy.integrate import cumulative_trapezoid

import koopman_escape as ke
from koopman_escape.reference import solve

SITES, COUPLING = 16, 10.0


def timed(model: ke.Model) -> tuple[np.ndarray, str]:
    start = time.process_time()
    result = ke.escape_times(model, method="weighted", seed=1, workers=1)
    text = f"{result.timescale} in {time.process_time() - start:.0f} s"
    return np.array(result.timescale.interval), "\n".join([text, *result.warnings])


def hidden_well() -> None:
    exact = float(solve(ke.Model("double_well", mu=1, alpha=0.15)).tau)
    tau, text = timed(ke.Model("hidden_well", mu=1, alpha=0.15))
    print(f"Hidden well in 20 dimensions: {text}\n  over the exact {exact:.4g}: {tau / exact}")


def allen_cahn(sigma: float = 0.55) -> None:
    def drift(u: np.ndarray) -> np.ndarray:
        return u - u**3 + COUPLING * (np.roll(u, 1, axis=0) - 2 * u + np.roll(u, -1, axis=0))

    tau, text = timed(ke.Model.from_functions(drift, sigma, np.outer([-1, 1], np.ones(SITES))))
    ring = np.roll(np.eye(SITES), 1, axis=0)
    stiffness, modes = np.linalg.eigh(COUPLING * (2 * np.eye(SITES) - ring - ring.T))
    barrier = SITES / (2 * sigma**2)
    law = np.pi * np.sqrt(np.prod(np.abs(stiffness - 1) / (stiffness + 2))) * np.exp(barrier)
    bound = _along_the_mean(stiffness[1:], modes[:, 1:], sigma)
    print(f"Allen–Cahn chain at a barrier of {barrier:.1f}: {text}")
    print(f"  over Eyring–Kramers, {law:.4g}: {tau / law}")
    print(f"  over the variational bound, {bound:.4g}: {tau / bound}")


def _along_the_mean(stiffness: np.ndarray, modes: np.ndarray, sigma: float) -> float:
    """1/|λ₂| among functions of the chain's mean m, which can only be too short.

    The density of m comes from sampling the other modes, with all their anharmonic terms.
    """
    means, density = np.linspace(-1.4, 1.4, 281), []
    normals = np.random.default_rng(0).standard_normal((SITES - 1, 50000))
    for m in means:
        curvatures = stiffness - 1 + 3 * m**2
        v = modes @ (normals * sigma / np.sqrt(2 * curvatures[:, None]))
        energies = SITES * (m**4 / 4 - m**2 / 2) + np.sum(v * v * v * (m + v / 4), axis=0)
        density.append(np.exp(-2 * energies / sigma**2).mean() / np.sqrt(np.prod(curvatures)))
    passage = cumulative_trapezoid(density, means, initial=0) / density * 2 * SITES / sigma**2
    return np.trapezoid(passage[np.abs(means) < 1], dx=means[1] - means[0]) / 2


def maier_stein() -> None:
    def drift(state: np.ndarray) -> tuple:
        x, y = state
        return x - x**3 - 10 * x * y**2, -(1 + x**2) * y

    sigmas, times = np.array([0.12, 0.1, 0.08, 0.07]), []
    for sigma in sigmas:
        model = ke.Model.from_functions(drift, sigma, [(-1, 0), (1, 0)])
        tau, text = timed(model)
        print(f"Maier–Stein at σ = {sigma}: {text}")
        times.append(np.log(tau))
    value, _, hi = np.transpose(times)
    (slope, _), covariance = np.polyfit(sigmas**-2, value, 1, w=1 / (hi - value), cov="unscaled")
    action = ke.minimum_action_path(model, 0).action * sigma**2
    print(f"  slope {slope:.4f} ± {np.sqrt(covariance[0, 0]):.4f}, least action × σ² {action:.4f}")


if __name__ == "__main__":
    for case in (hidden_well, allen_cahn, maier_stein):
        if case.__name__ in sys.argv[1:] or not sys.argv[1:]:
            case()
