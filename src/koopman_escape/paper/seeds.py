"""The paper's table II over many seeds, and the place of its values in that spread."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from koopman_escape.escapes.fits import arrhenius
from koopman_escape.paper import published
from koopman_escape.paper.claims.grading import NEAR
from koopman_escape.paper.exact import exact_fits
from koopman_escape.simulate.integrators import INTEGRATORS
from koopman_escape.study.results import Results, select, with_interval


@cache
def seed_fits(results: Results) -> pd.DataFrame:
    """A fit that rests on a flagged time is NaN. `fall` is that of ΔΦ from the weakest rotation."""
    alphas, tables = np.array(results.grid["alpha"]), []
    for integrator, mu in product(INTEGRATORS, results.grid["mu"]):
        runs = [results.netcdf(f"paper/seeds_{integrator}", mu=mu, alpha=a) for a in alphas]
        times = np.array([run.tau.where(run.flagged == 0) for run in runs])
        fits = dict(zip(("barrier", "prefactor"), arrhenius(alphas, times), strict=True))
        label = {"integrator": integrator, "mu": mu, "seed": runs[0].seed.values}
        tables.append(pd.DataFrame(label | fits))
    table, keys = pd.concat(tables, ignore_index=True), ["integrator", "seed"]
    base = select(table, mu=min(results.grid["mu"], key=abs)).set_index(keys).barrier
    return table.assign(fall=table.join(base.rename("base"), on=keys).base - table.barrier)


@cache
def seeds(results: Results) -> pd.DataFrame:
    """Z is averaged in its logarithm."""
    mus, rows = results.grid["mu"], []
    weak, exact = min(mus, key=abs), exact_fits(results)
    for name, mu, integrator in product(("barrier", "prefactor", "fall"), mus, INTEGRATORS):
        if name != "fall":
            printed, true = published.published_fit(mu, name)[0], exact[mu][name]
        elif mu != weak:
            printed = published.published_fall(weak, mu)
            true = exact[weak]["barrier"] - exact[mu]["barrier"]
        else:
            continue
        printed = printed if results.grid["alpha"] == published.ALPHAS else np.nan
        values = select(seed_fits(results), integrator=integrator, mu=mu)[name].dropna().values
        label = {"quantity": name, "mu": mu, "integrator": integrator}
        found = placed(values, printed, logarithmic=name == "prefactor")
        rows.append(label | {"exact": true, "published": printed} | found)
    return pd.DataFrame(rows)


def placed(values: np.ndarray, printed: float, logarithmic: bool = False) -> dict[str, object]:
    """The mean with its 95 % interval, and whether `printed` could be one more of the values."""
    if (count := len(values)) < 3:
        return {"seeds": count}
    forth, back = (np.log, np.exp) if logarithmic else (np.asarray, np.asarray)
    mean, deviation = forth(values).mean(), forth(values).std(ddof=1)
    reach = stdtrit(count - 1, 0.975) * deviation / np.sqrt(count)
    distance = float(forth(printed) - mean)
    miss = abs(distance) / (reach * (count + 1) ** 0.5)
    return {
        "seeds": count,
        **with_interval("mean", back(mean + reach * np.array([0, -1, 1]))),
        "least": values.min(),
        "greatest": values.max(),
        "deviations_from_mean": distance / deviation,
        "in_spread": None if np.isnan(miss) else bool(miss <= 1),
        "near_the_bound": None if np.isnan(miss) else bool(1 / NEAR < miss < NEAR),
    }
