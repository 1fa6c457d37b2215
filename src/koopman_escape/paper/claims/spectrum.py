"""Claims about the spectrum and its modes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from koopman_escape.models.model import Model
from koopman_escape.paper import published, tables
from koopman_escape.paper.claims.grading import UNGRADED, Claim, Grade, as_list, as_range, within
from koopman_escape.paper.saddle import SADDLE_SHARE, saddle_mode
from koopman_escape.study.results import Results

_PLOTTED = -2  # the paper's figure 9 shows the eigenvalues above this


def gap(results: Results) -> Iterator[Claim]:
    gaps = tables.spectral_gaps(results).sort_values("mu", key=abs).drop_duplicates("mu")
    times = results.times("converged", "edmd", alpha=gaps.alpha.iloc[0]).sort_values("mu", key=abs)

    def grows(criterion: str, values: pd.Series) -> Grade:
        shrinking = np.diff(values)[np.diff(gaps.mu.abs()) > 0] <= 0
        return within(criterion, shrinking * 1.0, 0)

    yield Claim(
        "The spectral gap grows with μ",
        "grows",
        as_list(gaps.gap),
        as_list(1 / times.tau),
        as_list(gaps.exact),
        grows("exact grows at each step", gaps.exact),
        grows("grows at each step", gaps.gap),
    )


def well_modes(results: Results) -> Iterator[Claim]:
    table = tables.table1_eigenvalues(results)
    jacobian, printed, ours, exact = (
        (table[f"{name}_real"] + 1j * table[f"{name}_imag"]).values
        for name in ("jacobian", "published", "ours", "exact")
    )
    for k in np.flatnonzero(~np.isnan(printed)):
        first, second, third = (
            f"{z[k].real:.3f}" + (f" ± {z[k].imag:.3f}i" if jacobian[k].imag else "")
            for z in (printed, ours, exact)
        )
        yield Claim(
            f"Table I: a mode within a well at μ = {table.mu[k]:g}",
            first,
            second,
            "",
            third,
            within("exact within 0.1", printed[k] - exact[k], 0.1),
            within("within 0.1", printed[k] - ours[k], 0.1),
        )
    misses = [np.abs(values / jacobian - 1) for values in (printed, ours, exact)]
    first, second, third = map(as_range, misses)
    yield Claim(
        "Those modes are the Jacobian's eigenvalues (relative distance)",
        first,
        second,
        "",
        third,
        within("exact within 15 %", misses[2], 0.15),
        within("within 15 %", misses[1], 0.15),
    )


def robustness(results: Results) -> Iterator[Claim]:
    runs = [run for _, run in results.each("paper/modes", "spectra") if "varied" in run]

    def shift(run: xr.Dataset, value: complex) -> float:
        return np.nanmin(np.abs(run.varied_eigenvalue.values - value), axis=1).max()

    fast = [
        shift(run, value)
        for run in runs
        for value in run.eigenvalue.values[2:]
        if value.real > _PLOTTED and value.imag >= 0
    ]
    slow = [
        np.abs(run.varied_eigenvalue.values[:, 1] / run.eigenvalue.values[1] - 1).max()
        for run in runs
    ]
    changes = "changes of degree, lag and sample size"
    for text, shifts in (
        (f"The fast modes above {_PLOTTED} withstand {changes} (largest shift)", fast),
        ("So does λ₂ (largest relative shift)", slow),
    ):
        replicates = within("below 0.1", shifts, 0.1)
        yield Claim(text, "≈ 0", as_range(shifts, ".3f"), "", "", UNGRADED, replicates)


def sample_size(results: Results) -> Iterator[Claim]:
    errors = []
    for point, run in results.each("paper/modes", "spectra"):
        if "varied" in run:
            exact = results.netcdf("reference/reference", **point).eigenvalue.values[1:]
            found = run.varied_eigenvalue.values[run.varied == "pairs"]
            exact = exact[exact.real > _PLOTTED]
            errors.append(np.nanmin(np.abs(found[..., None] - exact), axis=1).max(axis=1))
    yield Claim(
        "Accuracy is lost with under half the data (largest error of figure 9's modes, with "
        "all, 3/4, 1/2 and 1/4 of each run)",
        "worse with 1/4",
        "; ".join(as_list(each, ".3f") for each in errors),
        "",
        "",
        UNGRADED,
        within("largest with 1/4", [each[:-1].max() / each[-1] for each in errors], 1),
    )


def density(results: Results) -> Iterator[Claim]:
    ours, exact = [], []
    for point, run in results.each("paper/modes", "spectra"):
        solved = results.netcdf("reference/reference", **point).density.transpose("x", "y")
        mesh = np.array(np.meshgrid(solved.x, solved.y, indexing="ij"))
        gibbs = solved.copy(data=np.exp(-2 * Model(**point).potential(mesh) / point["alpha"] ** 2))
        difference = solved.fillna(0) - gibbs / gibbs.integrate(["x", "y"])
        ours.append(float(run.gibbs_distance))
        exact.append(float(abs(difference).integrate(["x", "y"])) / 2)
    yield Claim(
        "The stationary density is exp(−2Φ/α²) at every μ (total variation)",
        "0",
        as_list(ours, ".3f"),
        "",
        as_list(exact, ".3f"),
        within("exact below 0.1", exact, 0.1),
        within("below 0.1", ours, 0.1),
    )


def saddle(results: Results) -> Iterator[Claim]:
    table = saddle_mode(results)
    printed = table.mu.map(published.SADDLE_MODES).where(table.alpha == published.SPECTRA_ALPHA)

    def same(criterion: str, numbers: pd.Series) -> Grade:
        return within(criterion, (numbers.astype(float).fillna(0) - printed).dropna(), 0)

    yield Claim(
        "One real mode has opposite signs at the saddle and in the wells (its number)",
        as_list(printed, "g"),
        as_list(table["mode"], "g"),
        "",
        as_list(table.exact_mode, "g"),
        same("exact has the same number", table.exact_mode),
        same("the same number", table["mode"]),
    )
    yield Claim(
        "That mode is the saddle's own (share of it that lies at the saddle)",
        "≈ 1 (from its chain)",
        as_list(table.share, ".2f"),
        "",
        as_list(table.exact_share, ".2f"),
        within("exact within 0.25 of 1", 1 - table.exact_share, 1 - SADDLE_SHARE),
        within("within 0.25 of 1", 1 - table.share, 1 - SADDLE_SHARE),
    )
    yield Claim(
        "Its rate approximates the inverse lifetime of the saddle, 1/τ*",
        f"{as_list(table.inverse_lifetime)} (from its formula)",
        as_list(table.rate),
        "",
        as_list(table.exact_rate),
        within("exact within 25 %", table.exact_rate / table.inverse_lifetime - 1, 0.25),
        within("within 25 %", table.rate / table.inverse_lifetime - 1, 0.25),
    )
