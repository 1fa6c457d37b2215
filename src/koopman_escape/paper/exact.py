"""The exact solution's times over the grid, and their fit."""

import numpy as np

from koopman_escape.escapes.fits import arrhenius
from koopman_escape.study.results import Results


def exact_means(results: Results, name: str) -> np.ndarray:
    """The mean over the wells at each point; NaN if flagged, or absent from an older file."""
    return np.array(
        [
            np.nan if run.attrs.get("warning") else float(np.mean(run.get(name, np.nan)))
            for _, run in results.each("reference/reference")
        ]
    )


def exact_fits(results: Results) -> dict[float, dict[str, float]]:
    """For each μ. The paper fits times of first passage, and not 1/|λ₂|."""
    alphas = np.array(results.grid["alpha"])
    passages = exact_means(results, "first_passage").reshape(-1, len(alphas))
    fits = zip(results.grid["mu"], *arrhenius(alphas, passages.T), strict=True)
    return {mu: {"barrier": float(barrier), "prefactor": float(z)} for mu, barrier, z in fits}
