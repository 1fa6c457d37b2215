"""fits.csv, fit_bands.csv and ratios.csv, from one bootstrap of each point's escapes."""

from itertools import product

import numpy as np
import pandas as pd

from koopman_escape.analysis.model.direct.detection import stored_crossings
from koopman_escape.escapes.fits import arrhenius, percentile_interval, resampled_means
from koopman_escape.simulate.seeds import stream_seed
from koopman_escape.study.results import Results, with_interval


def fit_tables(results: Results, seed: int, resamples: int) -> list[pd.DataFrame]:
    """A result that rests on a flagged point has the interval from 0 (or −∞) to ∞."""
    alphas = np.array(results.grid["alpha"])
    others = {name: values for name, values in results.grid.items() if name != "alpha"}
    curve = np.linspace(alphas.max() ** -2, alphas.min() ** -2, 21) ** -0.5
    fits, bands, ratios = [], [], []
    for protocol, values in product(results.outline["protocols"], product(*others.values())):
        fixed = dict(zip(others, values, strict=True))
        label = {"protocol": protocol, **fixed}
        means = _means(results, protocol, fixed, seed, resamples)
        barrier, prefactor = arrhenius(alphas, means)
        height = percentile_interval(barrier)
        height = height._replace(lo=-np.inf) if height.hi == np.inf else height
        fits.append(
            label
            | with_interval("barrier", height)
            | with_interval("prefactor", percentile_interval(prefactor))
        )
        for alpha in curve:
            line = percentile_interval(prefactor * np.exp(2 * barrier / alpha**2))
            bands.append(label | {"alpha": alpha} | with_interval("tau", line))
        if "mu" in fixed and fixed["mu"] != (base := min(others["mu"], key=abs)):
            below = _means(results, protocol, fixed | {"mu": base}, seed, resamples)
            for alpha, ratio in zip(alphas, means / below, strict=True):
                row = label | {"alpha": alpha, "base_mu": base}
                ratios.append(row | with_interval("ratio", percentile_interval(ratio)))
    columns = ["protocol", *others, "alpha", "base_mu", "ratio", "ratio_lo", "ratio_hi"]
    return [pd.DataFrame(fits), pd.DataFrame(bands), pd.DataFrame(ratios, columns=columns)]


def _means(
    results: Results, protocol: str, fixed: dict[str, float], seed: int, resamples: int
) -> np.ndarray:
    """Of shape (alphas, 1 + resamples). A flagged point's resamples are NaN."""
    rows = []
    for alpha in results.grid["alpha"]:
        point = fixed | {"alpha": alpha}
        escapes = results.netcdf(f"{protocol}/escapes", **point)
        generator = np.random.default_rng(stream_seed(seed, protocol, "bootstrap", point))
        crossings = stored_crossings(escapes)
        rows.append(resampled_means(*crossings.exit_terms, crossings.wells, resamples, generator))
        if results.times(protocol, "escapes", **point).flagged.any():
            rows[-1][1:] = np.nan
    return np.array(rows)
