"""The law τ = Z exp(2ΔΦ/α²) at weak noise, where it holds, from the weighted protocol."""

import numpy as np
import pandas as pd

from koopman_escape.escapes.fits import arrhenius
from koopman_escape.study.results import Results, select, with_interval


def weak_noise_fits(results: Results) -> pd.DataFrame:
    """The fits to the exact times and to the formula go beside it, if the model has them."""
    times = select(results.exit_times, protocol="weighted")
    others, rows = [name for name in results.grid if name != "alpha"], []
    for values, own in times.groupby(others) if others else [((), times)]:
        found = select(own, method="escapes")
        alphas = found.alpha.values
        barrier, prefactor = arrhenius(alphas, found.tau.values)
        # The fit is linear in log τ, so the points' independent errors add in squares.
        with np.errstate(divide="ignore", invalid="ignore"):
            shifts = arrhenius(alphas, np.exp(np.diag(np.log(found.hi / found.tau))))
        errors = np.linalg.norm([shifts[0], np.log(shifts[1])], axis=1)
        errors = np.outer(np.nan_to_num(errors, nan=np.inf, posinf=np.inf), [-1, 1])
        row = dict(zip(others, values, strict=True))
        row |= with_interval("barrier", [barrier, *(barrier + errors[0])])
        row |= with_interval("prefactor", [prefactor, *(prefactor * np.exp(errors[1]))])
        for method, name in (("reference", "exact"), ("theory", "formula")):
            if len(known := select(own, method=method)) and not known.flagged.any():
                fit = map(float, arrhenius(alphas, known.tau.values))
                row |= zip((f"{name}_barrier", f"{name}_prefactor"), fit, strict=True)
        rows.append(row)
    return pd.DataFrame(rows)
