"""The results of a study that never ran. By default they bear out the paper as far as they can."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from koopman_escape.asymptotics import theory
from koopman_escape.models.model import Model
from koopman_escape.paper import published
from koopman_escape.study.results import Results

MUS, ALPHAS = [0, 1, 5, 10], published.ALPHAS
AXIS = np.linspace(-2, 2, 41)
X, Y = np.meshgrid(AXIS, AXIS, indexing="ij")
RUNGS = [
    "law",
    "exact",
    "zero_line",
    "basin_boundary",
    "time_step",
    "looking",
    "dictionary",
    "learnt",
]

TRUTH = {
    "times": "law",  # or "table" for the paper's fits
    "tilt": 0,  # added to their barriers
    "factor": 1,  # on the times of escape; it and the next may be a function of μ
    "spectral_factor": 1,
    "ulam_factor": 1,
    "dwell_factor": 1,
    "fit_factor": 1,
    "fit_width": 1,
    "fall": 0.02,
    "distance": 0,
    "zero_distance": 0,
    "chance": 0.5,
    "far": lambda mu: 0.5 * (mu > 1),
    "noise_effect": 0,
    "wells": "table",  # or "jacobian"
    "well_factor": 1,
    "fast_shift": 0,
    "slow_shift": 0,
    "errors": [0.001, 0.002, 0.003, 0.005],
    "gibbs": 0,
    "saddle_later": 0,
    "saddle_share": 1,
    "saddle_rate": 1,
    "warning": "",
}


def field(values):
    return ("x", "y"), values


class MadeUp(Results):
    """`exact` changes what the solver gives, and `data` what the simulations give."""

    def __init__(self, exact=None, data=None):
        self.exact, self.data = (SimpleNamespace(**TRUTH | (each or {})) for each in (exact, data))
        self.grid = {"mu": MUS, "alpha": ALPHAS}
        points = {
            "grid": [{"mu": mu, "alpha": alpha} for mu, alpha in product(MUS, ALPHAS)],
            "spectra": [{"mu": mu, "alpha": 0.3} for mu in MUS],
        }
        self.outline = {"grid": self.grid, "points": points, "protocols": ["paper", "converged"]}
        self._made = {}

    def has(self, name):
        return True

    def netcdf(self, name, mu, alpha):
        key = name.split("/")[1], mu, alpha
        if key not in self._made:
            self._made[key] = getattr(self, f"_{key[0]}")(mu, alpha)
        return self._made[key]

    def table(self, name):
        if name == "flags":
            return pd.DataFrame(columns=["protocol", "mu", "alpha", "method"])
        rows = []
        for protocol, mu in product(self.outline["protocols"], MUS):
            label = {"protocol": protocol, "mu": mu}
            rows += [label | row for row in getattr(self, f"_{name}")(mu)]
        return pd.DataFrame(rows)

    def _fits(self, mu):
        row = {}
        for name in ("barrier", "prefactor"):
            value, lo, hi = published.published_fit(mu, name)
            value, half = value * self.data.fit_factor, self.data.fit_width * (hi - lo) / 2
            row |= {name: value, f"{name}_lo": value - half, f"{name}_hi": value + half}
        return [row]

    def _exit_times(self, mu):
        for alpha in ALPHAS:
            spectral = tau(self.data, mu, alpha, "spectral_factor")
            times = {
                "escapes": tau(self.data, mu, alpha, "factor"),
                "edmd": spectral,
                "ulam": spectral * self.data.ulam_factor,
                "reference": tau(self.exact, mu, alpha, "spectral_factor"),
                "theory": law(mu, alpha),
            }
            for method, time in times.items():
                yield {"alpha": alpha, "method": method, "tau": time, "events": 100}

    def _escapes(self, mu, alpha):
        far = np.arange(100) < 100 * self.data.far(mu)
        variables = {
            "point": (("variable", "member"), [0 * far, 0.8 * far]),
            "duration": ("member", np.random.default_rng(0).exponential(size=100)),
            "escaped": ("member", np.ones(100, bool)),
            "well": ("member", np.zeros(100, int)),
        }
        return xr.Dataset(variables)

    def _edmd(self, mu, alpha):
        misfit = {"observed": 0, "predicted": 0, "margin": 1}
        return xr.Dataset({"phi2": field(phi2(self.data, alpha)), **misfit}, {"x": AXIS, "y": AXIS})

    _ulam = _edmd

    def _audit(self, mu, alpha):
        times = np.full(len(RUNGS), law(mu, alpha))
        times[1:] *= np.exp(-2 * self.exact.fall * mu / 10 / alpha**2)
        distances = [[self.data.distance] * 2] * 2 + [[self.exact.distance] * 2]
        variables = {
            "escape_time": ("rung", times),
            "escape_time_error": ("rung", 0 * times),
            "edmd_time": ("edmd_rung", times[:2]),
            "edmd_time_error": ("edmd_rung", [0, 0]),
            "rms": (("source", "line"), distances),
            "avoiding_share": self.exact.far(mu),
        }
        labels = {
            "rung": RUNGS,
            "edmd_rung": RUNGS[:2],
            "source": ["paper", "converged", "exact"],
            "line": ["basin_boundary", "committor"],
        }
        return xr.Dataset(variables, labels, {"warning": self.exact.warning * bool(alpha == 0.2)})

    def _tilted(self, mu, alpha):
        distances = {"distance": ("level", [self.exact.zero_distance, self.exact.distance])}
        return xr.Dataset(distances, {"level": ["zero", "midway"]}, {"warning": ""})

    def _reference(self, mu, alpha):
        exact, model = self.exact, Model(mu=mu, alpha=alpha)
        values, saddle = spectrum(exact, mu, alpha)
        koopman, densities = np.zeros((2, len(values), *X.shape))
        koopman[1], koopman[saddle] = phi2(exact, alpha), np.where(abs(X) < 0.45, 2, -1)
        densities[saddle, 20, 20] = exact.saddle_share / 2 / 0.1**2
        density = np.exp(-2 * model.potential(np.array([X, Y - exact.gibbs])) / alpha**2)
        passage = tau(exact, mu, alpha, "factor")
        dwell = exact.dwell_factor * (2 * passage + theory.saddle_lifetime(model))
        variables = {
            "eigenvalue": ("mode", values),
            "koopman": (("mode", "x", "y"), koopman),
            "fokker_planck": (("mode", "x", "y"), densities),
            "density": field(density / density.sum() / 0.1**2),
            "committor": (("well", "x", "y"), np.full((2, *X.shape), self.data.chance)),
            "first_passage": ("well", [passage] * 2),
            "dwell_time": ("well", [dwell] * 2),
            "tau": -1 / values[1].real,
        }
        numbers = {"mode": np.arange(1, len(values) + 1), "well": [0, 1]}
        return xr.Dataset(variables, {"x": AXIS, "y": AXIS, **numbers})

    def _modes(self, mu, alpha):
        data, (values, saddle) = self.data, spectrum(self.data, mu, alpha)
        jacobian = theory.well_eigenvalues(Model(mu=mu, alpha=alpha))
        nearest = np.abs(values - well_values(data, mu)[:, None]).argmin(axis=1) + 1
        varied = values * (1 + np.array([0, *data.errors]))[:, None]
        varied[0, 1] *= 1 + data.slow_shift
        varied[0, 2:] -= data.fast_shift
        times = {"timescale": -1 / values[1].real, "saddle_time": -1 / values[saddle].real}
        variables = {
            "eigenvalue": ("mode", values),
            "saddle_share": ("mode", np.full(len(values), data.saddle_share)),
            "jacobian": ("linear", jacobian),
            "well_modes": (("linear", "twin"), np.resize(nearest, (2, 2)).T),
            "varied": ("variant", ["degree", *["pairs"] * 4]),
            "varied_eigenvalue": (("variant", "leading"), varied),
            "saddle_mode": saddle + 1,
            "gibbs_distance": data.gibbs,
            "pairs": 1,
            **{name + end: time for name, time in times.items() for end in ("", "_lo", "_hi")},
        }
        return xr.Dataset(variables)


@pytest.fixture(scope="session")
def made_up():
    plain = MadeUp()
    return lambda **changes: MadeUp(**changes) if any(changes.values()) else plain


def law(mu, alpha):
    return np.pi / np.sqrt(2 + 2 * mu**2) * np.exp(0.5 / alpha**2)


def tau(world, mu, alpha, name):
    factor = getattr(world, name)
    factor = factor(mu) if callable(factor) else factor
    if world.times == "law":
        return factor * law(mu, alpha)
    barrier, prefactor = (published.published_fit(mu, n)[0] for n in ("barrier", "prefactor"))
    return factor * prefactor * np.exp(2 * (barrier + world.tilt) / alpha**2)


def phi2(world, alpha):
    return np.tanh(5 * X) * (1 + world.noise_effect * (alpha > 0.25))


def well_values(world, mu):
    jacobian = theory.well_eigenvalues(Model(mu=mu))
    values = np.array(published.WELL_EIGENVALUES[mu]) if world.wells == "table" else jacobian
    return world.well_factor * values[values.imag >= 0]


def spectrum(world, mu, alpha):
    """The eigenvalues, and the position of the saddle's."""
    values = np.full(12, -50, complex)
    saddle = published.SADDLE_MODES[mu] - 1 + world.saddle_later
    values[:2] = 0, -1 / tau(world, mu, alpha, "spectral_factor")
    values[saddle] = -world.saddle_rate / theory.saddle_lifetime(Model(mu=mu, alpha=alpha))
    values[8:] = np.resize(well_values(world, mu), 4)
    return values, saddle
