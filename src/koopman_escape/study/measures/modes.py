"""modes.nc: the deeper spectrum of a long run, and how it depends on EDMD's settings."""

from collections.abc import Sequence
from math import comb
from typing import Any

import numpy as np
import xarray as xr

from koopman_escape.analysis.model.direct.ensemble import VISIT_BOXES, Ensemble
from koopman_escape.analysis.model.direct.learnt import axis_variables
from koopman_escape.asymptotics import theory
from koopman_escape.dictionaries.boxes import Boxes
from koopman_escape.dictionaries.polynomials import Polynomials
from koopman_escape.io.netcdf import RATE, TIME, described, estimate_variables
from koopman_escape.models.model import Model
from koopman_escape.operators.edmd import edmd
from koopman_escape.operators.spectrum import Spectrum

_LEADING = 12


def spectrum_of(
    sweep: Ensemble, degree: int, lag: int = 0, transient: int | None = None
) -> Spectrum:
    """EDMD at one of the run's lags, or at the first without one of its transients."""
    sums = [
        group.sums[lag] if transient is None else group.sums[0] - group.transients[transient]
        for group in sweep.groups
    ]
    size = comb(degree + 2, 2)
    return edmd([each.truncated(size) for each in sums], float(sweep.times(sweep.sums)[lag]))


def polynomials_of(sweep: Ensemble, degree: int) -> Polynomials:
    assert isinstance(sweep.dictionary, Polynomials)
    return sweep.dictionary.truncated(degree)


def saddle_mode(eigenvalues: np.ndarray, values: np.ndarray) -> int | None:
    """The slowest real mode that is large on the saddle and of the other sign in both wells.

    `values` (modes, 3) holds modes of mean square 1 at the two attractors and the saddle.
    """
    real = np.abs(eigenvalues.imag) < 1e-9
    opposed = (values[:, :2].real * values[:, 2:].real < 0).all(axis=1)
    found = np.flatnonzero(real & opposed & (np.abs(values[:, 2]) > 1))
    return int(found[0]) if len(found) else None


def well_modes(eigenvalues: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
    """For each eigenvalue of the Jacobian, the two nearest modes, the slower first."""
    return np.sort(np.argsort(np.abs(eigenvalues - jacobian[:, None]), axis=1)[:, :2], axis=1)


def landmarks(model: Model) -> np.ndarray:
    """The two attractors and the saddle, of shape (2, 3)."""
    return np.transpose([*model.attractors, theory.saddle(model)])


def modes_dataset(run: xr.Dataset, degree: int, degrees: Sequence[int]) -> xr.Dataset:
    """`degrees` are those of the sensitivity study, which needs a run that holds them."""
    sweep = Ensemble.from_dataset(run)
    model = sweep.plan.load()
    spectrum, dictionary = spectrum_of(sweep, degree), polynomials_of(sweep, degree)
    points, jacobian = landmarks(model), theory.well_eigenvalues(model)
    saddle = saddle_mode(spectrum.eigenvalues, dictionary.expand(spectrum.right, points))
    boxes = Boxes(np.array(sweep.plan.window), VISIT_BOXES)
    mesh, visits = boxes.mesh, sweep.total("visits")

    relative = spectrum.left[:, [0, 1, saddle or 0]].real
    masses = dictionary.expand(relative, mesh) * visits / visits.sum()
    nearest = np.linalg.norm(mesh[:, None] - points[:, :, None, None], axis=0).argmin(axis=0)
    by_state = np.array([masses[:, nearest == state].sum(axis=1) for state in range(3)]).T
    # Scaled as the three-state model's: total mass 1, and −1 in the first well.
    scale = np.array([by_state[0].sum(), -by_state[1, 0], -by_state[2, 0] if saddle else np.nan])
    densities = np.where(visits > 0, masses / scale[:, None, None], np.nan) / boxes.widths.prod()
    exact_density = np.exp(-2 * model.potential(mesh) / model.parameters["alpha"] ** 2)
    near = (nearest == 2) & (visits > 0)
    left, right = (
        dictionary.expand(side, mesh[:, near]) for side in (spectrum.left, spectrum.right)
    )
    shares = ((left * right) @ visits[near]).real / visits.sum()
    lifetime = spectrum.timescale(saddle) if saddle else (np.nan, 0, np.inf)
    variables = {
        **axis_variables(boxes),
        "eigenvalue": described("mode", spectrum.eigenvalues, "eigenvalue", RATE),
        "pairs": described((), sum(group.sums[0].pairs for group in sweep.groups), "pairs"),
        "jacobian": described("linear", jacobian, "eigenvalue at the first attractor", RATE),
        "well_modes": described(
            ("linear", "twin"), well_modes(spectrum.eigenvalues, jacobian) + 1, "nearest modes"
        ),
        "saddle_mode": described((), saddle + 1 if saddle else 0, "its number; 0 if not found"),
        "density": described(("kind", "x", "y"), densities, "stationary, exchange, saddle mode"),
        "mass": described(("kind", "state"), by_state / scale[:, None], "in wells and saddle"),
        "saddle_share": described("mode", shares, "share of the mode nearest to the saddle"),
        "duration": described((), sweep.total("frames") * sweep.plan.frame, "of all runs", TIME),
        "gibbs_distance": described(
            (),
            np.abs(visits / visits.sum() - exact_density / exact_density.sum()).sum() / 2,
            "total variation between the data and exp(-2 Phi / alpha^2)",
        ),
        **estimate_variables("timescale", (), spectrum.timescale(), "1/|Re lambda_2|"),
        **estimate_variables("saddle_time", (), lifetime, "1/|lambda| of the saddle mode"),
    }
    return xr.Dataset(variables | (_sensitivity(sweep, degree, degrees) if degrees else {}))


def _sensitivity(sweep: Ensemble, degree: int, degrees: Sequence[int]) -> dict[str, Any]:
    lags, pairs = sweep.times(sweep.sums), sum(group.sums[0].pairs for group in sweep.groups)
    dropped = np.sum([[each.pairs for each in group.transients] for group in sweep.groups], axis=0)
    variants = [
        *(("degree", each, spectrum_of(sweep, each)) for each in degrees),
        *(("lag", lags[k], spectrum_of(sweep, degree, k)) for k in np.argsort(lags)),
        ("pairs", pairs, spectrum_of(sweep, degree)),
        *(("pairs", pairs - n, spectrum_of(sweep, degree, 0, k)) for k, n in enumerate(dropped)),
    ]
    varied, values, spectra = zip(*variants, strict=True)
    leading = np.full((len(spectra), _LEADING), np.nan, complex)
    for row, spectrum in zip(leading, spectra, strict=True):
        row[: len(spectrum.eigenvalues)] = spectrum.eigenvalues[:_LEADING]
    return {
        "varied": described("variant", list(varied), "the setting that is varied"),
        "varied_value": described("variant", list(values), "its value"),
        "varied_eigenvalue": described(("variant", "leading"), leading, "eigenvalue", RATE),
    }
