"""residuals.nc: how far each of EDMD's eigenpairs is from being one of the true operator."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from koopman_escape.analysis.model.direct.ensemble import Ensemble
from koopman_escape.analysis.model.direct.plans import Training
from koopman_escape.io.netcdf import RATE, described
from koopman_escape.operators.residuals import residuals
from koopman_escape.simulate.integrators import heun
from koopman_escape.simulate.scales import Scales
from koopman_escape.simulate.simulator import Simulator
from koopman_escape.study.measures.modes import polynomials_of, spectrum_of

# At EDMD's own short lag the residual would drown in the variance.
_LAG_IN_RELAXATIONS = 0.05
_BATCHES, _POINTS, _SUCCESSORS = 128, 1024, 32


def residuals_dataset(run: xr.Dataset, degree: int) -> xr.Dataset:
    """The eigenpairs of the long run, tested on fresh points with several successors each."""
    sweep = Ensemble.from_dataset(run)
    spectrum, scales = spectrum_of(sweep, degree), Scales(sweep.plan.load())
    lag = _LAG_IN_RELAXATIONS * scales.relaxation_time
    multipliers = np.exp(spectrum.eigenvalues * lag)
    batches = _batches(sweep.plan, scales, lag)
    found = residuals(polynomials_of(sweep, degree), spectrum.right, multipliers, batches)

    def as_rate(square: np.ndarray, meaning: str) -> xr.Variable:
        return described(
            "mode", np.sqrt(square.clip(0)) / (lag * np.abs(multipliers)), meaning, RATE
        )

    return xr.Dataset(
        {
            "eigenvalue": described("mode", spectrum.eigenvalues, "eigenvalue", RATE),
            "residual": as_rate(found.residual, "|K phi - sigma phi| / (lag |sigma| |phi|)"),
            "residual_lo": as_rate(
                found.residual - 1.96 * found.error, "lower end of 95 % interval"
            ),
            "residual_hi": as_rate(
                found.residual + 1.96 * found.error, "upper end of 95 % interval"
            ),
            "with_variance": as_rate(found.residual + found.variance, "the same from single pairs"),
        },
        attrs={"lag": lag},
    )


def _batches(plan: Training, scales: Scales, lag: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    steps = int(np.ceil(lag / scales.heun_step(0.06, 0.005)))
    dt = lag / steps
    simulator = Simulator(plan.model_copy(update={"integrator": "heun", "dt": dt}), scales)
    model, generator = simulator.model, np.random.default_rng(simulator.seed("successors"))
    swarm = simulator.swarm("residuals", np.arange(_BATCHES) % 2)
    stride = round(2 * scales.relaxation_time / dt)
    for points in np.moveaxis(swarm.run(_POINTS, stride).astype(float), 2, 0):
        state = list(np.repeat(points[:, :, None], _SUCCESSORS, axis=2))
        for _ in range(steps):
            normals = generator.standard_normal((model.noise.shape[1], _POINTS, _SUCCESSORS))
            kick = np.tensordot(model.noise * np.sqrt(dt), normals, 1)
            state = heun(model.components, state, dt, list(kick))
        yield points, np.array(state)
