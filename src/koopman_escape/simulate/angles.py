"""Notice an angle that the model does not declare. Its wells would repeat without end."""

import numpy as np
import scipy

from koopman_escape.errors import InputError
from koopman_escape.models.model import Model

_USUAL = 1.0, np.pi, 2 * np.pi, 24.0, 360.0, 365.0, 365.25
_REACH, _SHIFTS = 16, 2048  # in distances between the starts


def refuse_undeclared_angles(model: Model) -> None:
    if model.target:  # It may lie a turn away, and says when to stop.
        return
    spans = np.ptp(model.starts, axis=0) * (model.space.spreads > 1e-9 * model.space.spreads.max())
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, (model.dimension, 2 * len(model.starts)))
    probes = np.repeat(model.starts.T, 2, axis=1) + jitter * np.where(spans, spans, 1)[:, None]
    for variable, declared in enumerate(model.periods):
        if not declared and (period := _period(model, probes, variable, spans[variable])):
            periods = [period if k == variable else p for k, p in enumerate(model.periods)]
            shown = ", ".join(f"{each:.10g}" if each else "None" for each in periods)
            raise InputError(
                f"The drift of {model.name} repeats every {period:.6g} in variable {variable + 1}, "
                f"which looks like an angle. Declare its full turn, as in `periods = [{shown}]`."
            )


def _period(model: Model, probes: np.ndarray, variable: int, span: float) -> float | None:
    """The least shift that leaves the drift as it is, and is longer than the starts are apart."""
    direction = np.eye(model.dimension)[variable, :, None, None]
    with np.errstate(all="ignore"):
        force = model.drift(probes)[..., None]
    size = np.maximum(np.abs(force).max(axis=1, keepdims=True), 1e-300)

    def mismatch(shifts: np.ndarray | float) -> np.ndarray:
        with np.errstate(all="ignore"):
            change = (model.drift(probes[..., None] + direction * shifts) - force) / size
            return np.nan_to_num(np.mean(change**2, axis=(0, 1)), nan=np.inf)

    shifts = np.linspace(0, _REACH * span, _SHIFTS + 1)
    # Most variables are ruled out here, by a drift that grows or that ignores them.
    rough = mismatch(np.concatenate([shifts[1 :: _SHIFTS // 16], _USUAL]) * 0.618)
    if not 1e-8 < rough.max() < 1e6:
        return None
    scan = mismatch(shifts)
    dips = 1 + np.flatnonzero((scan[1:-1] < scan[:-2]) & (scan[1:-1] < np.minimum(scan[2:], 0.05)))
    refined = (
        scipy.optimize.minimize_scalar(
            lambda s: mismatch(s)[0], tuple(shifts[k - 1 : k + 2]), tol=1e-12
        ).x
        for k in dips[:32]
    )
    candidates = sorted(float(s) for s in (*_USUAL, *refined) if s > span * (1 + 1e-6))
    return next((shift for shift in candidates if mismatch(shift)[0] < 1e-14), None)
