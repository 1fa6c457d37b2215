"""Whether a model may be simulated in float32, which is the faster."""

import numpy as np

from koopman_escape.models.model import Model

_KICK_OVER_ERROR, _DRIFT_OVER_ROUNDING = 1000, 100


def precision(model: Model, dt: float) -> type:
    """float32 if its rounding is harmless in the wells and between them, else float64."""
    if any(formula.graph is None for formula in model.formulas):
        return np.float64
    starts, probes = model.wrap(model.starts.T), model.space.probes(256)
    kicks = np.linalg.norm(model.noise_at(starts), axis=1).min(axis=1)[:, None] * np.sqrt(dt)
    routes = np.linspace(starts, np.roll(starts, 1, axis=1), 33, axis=2).reshape(len(starts), -1)
    near = np.hstack([starts + 30 * kicks, starts - 30 * kicks, routes])
    ends = [abs(cut or 0) + (period or 0) for cut, period in model.space.angles]
    with np.errstate(all="ignore"):
        near, probes, routes = (each.astype(np.float32) for each in (near, probes, routes))
        rounding = np.spacing(np.maximum(np.abs(near).max(axis=1), ends, dtype=np.float32))
        everywhere = np.hstack([near, probes])
        checks = [_KICK_OVER_ERROR * rounding < kicks[:, 0]]
        for formula in model.formulas:
            exact = formula(everywhere.astype(float))
            error = np.abs(formula(everywhere) - exact)
            floor = (
                kicks / dt if formula is model.force else np.nanmedian(np.abs(exact), 1)[:, None]
            )
            small = _KICK_OVER_ERROR * error <= floor + np.abs(exact)
            checks.append(small | ~np.isfinite(exact))
        # The drift is added to a rounded state, so a step of it below the rounding is lost.
        checks += [_is_resolved(model, probes, dt), _is_resolved(model, routes, dt).any()]
    return np.float32 if all(map(np.all, checks)) else np.float64


def _is_resolved(model: Model, states: np.ndarray, dt: float) -> np.ndarray:
    steps = np.nan_to_num(np.abs(model.drift(states))) * dt
    return (steps > _DRIFT_OVER_ROUNDING * np.spacing(np.abs(states))).mean(axis=1) > 0.5
