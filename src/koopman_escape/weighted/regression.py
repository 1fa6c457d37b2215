"""Fits the guide's network to values of log q at scattered states."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from koopman_escape._vector import SECOND_LAYER, Network, smooth_ramp
from koopman_escape.simulate.coordinates import deviations

_ITERATIONS = 300
_DECAY = 0.02  # of the squared weights, against the sum of the errors
_OUTLIER = 1.0  # in log q: larger errors count by their size, and not by its square


def blank_network(points: np.ndarray, rng: np.random.Generator) -> Network:
    """Random weights, for inputs like `points` (variables, n). More variables get more units."""
    variables = len(points)
    units = int(np.clip(12 + 4 * variables, 16, 48))
    first = rng.normal(size=(variables + 1, units)) / np.sqrt(variables)
    first[-1] = rng.uniform(-0.5, 1, units)
    second = rng.normal(size=(units + 1, SECOND_LAYER)) / np.sqrt(units)
    second[-1] = 0.5
    origin, scale = points.mean(axis=1), 1 / deviations(points)
    return Network(origin, scale, first, second, np.zeros(SECOND_LAYER + 1))


def fitted(start: Network, points: np.ndarray, values: np.ndarray, depth: float) -> Network:
    """Least squares from the weights of `start`. Beyond −`depth` or 0, any value will do."""
    inputs = _with_ones(((points.T - start.origin) * start.scale).T.astype(np.float32))
    values = np.clip(values, -depth, 0).astype(np.float32)
    least = np.where(values <= -depth, 0, -np.inf).astype(np.float32)
    most = np.where(values > -0.1, 0, np.inf).astype(np.float32)
    unit = max(depth / 4, 1)  # of the last layer, so that all weights are of order one
    ends = np.cumsum([start.first.size, start.second.size])
    hidden = [
        _with_ones(np.zeros((len(w) - 1, len(values)), "f4")) for w in (start.second, start.last)
    ]

    def layers(weights: np.ndarray) -> list[np.ndarray]:
        # The weights of an idle unit decay to subnormal numbers, which are slow.
        first, second, last = np.split(weights * (np.abs(weights) > 1e-6), ends)
        return [first.reshape(start.first.shape), second.reshape(start.second.shape), last * unit]

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        first, second, last = layers(weights.astype(np.float32))
        hidden[0][:-1], first_slopes = smooth_ramp(first.T @ inputs)
        hidden[1][:-1], second_slopes = smooth_ramp(second.T @ hidden[0])
        errors = np.clip(last @ hidden[1] - values, least, most)
        size = np.sqrt(_OUTLIER**2 + errors**2)
        pulls = errors / size
        into_second = last[:-1, None] * pulls * second_slopes
        into_first = second[:-1] @ into_second * first_slopes
        slopes = inputs @ into_first.T, hidden[0] @ into_second.T, hidden[1] @ pulls * unit
        gradient = np.concatenate([each.ravel() for each in slopes]) + _DECAY * weights
        return float((size - _OUTLIER).sum(dtype=float) + _DECAY / 2 * weights @ weights), gradient

    weights = np.concatenate([start.first.ravel(), start.second.ravel(), start.last / unit])
    options = {"maxiter": _ITERATIONS, "maxcor": 12, "ftol": 0, "gtol": 0}
    first, second, last = layers(
        minimize(loss, weights, jac=True, method="L-BFGS-B", options=options).x
    )
    return replace(start, first=first, second=second, last=last)


def _with_ones(rows: np.ndarray) -> np.ndarray:
    return np.vstack([rows, np.ones(rows.shape[1], rows.dtype)])
