"""The parts of a model, read and checked on loading so that a mistake is found before a run."""

import numpy as np

from koopman_escape.errors import InputError
from koopman_escape.models.formula import Formula
from koopman_escape.models.geometry import Field, Space
from koopman_escape.models.source import Parameters, Source

_MOST_VARIABLES = 1024  # Each is a line of the compiled step, and a row of every Jacobian.


def read_space(source: Source, p: Parameters) -> Space:
    starts = source.array("starts", p)
    starts = starts[:, None] if starts.ndim == 1 else starts
    if starts.ndim != 2 or not starts.size:
        raise source.mistake("`starts` must list one point in each well")
    if (dimension := starts.shape[1]) > _MOST_VARIABLES:
        raise source.mistake(
            f"it has {dimension} variables, and at most {_MOST_VARIABLES} can be compiled. Use a "
            "coarser grid, or simulate it yourself and give the series to `analyze`"
        )
    if source.definitions.get("periods") is None:
        return Space.around(starts, (None,) * dimension)
    with source.explaining("reading `periods`"):
        given = np.atleast_1d(np.array(source.value("periods", p), dtype=object))
        periods = tuple(None if each is None else float(each) for each in given)
    if len(periods) != dimension or not all(x is None or 0 < x < np.inf for x in periods):
        raise source.mistake(
            f"`periods` must have one entry for each of the {dimension} variables: a positive "
            "number for an angle, and None for any other"
        )
    return Space.around(starts, periods)


def read_window(source: Source, p: Parameters, dimension: int) -> np.ndarray | None:
    if source.definitions.get("window") is None:
        return None
    window = np.atleast_2d(source.array("window", p))
    if window.shape != (dimension, 2) or (np.diff(window) <= 0).any():
        raise source.mistake("`window` must hold one (low, high) pair for each variable")
    return window


def read_potential(source: Source, p: Parameters, probes: np.ndarray) -> Field:
    """Φ never enters a kernel, so one that is written for whole arrays may be called on them."""

    def on_arrays(states: np.ndarray) -> np.ndarray:
        with source.explaining("calling potential(state, p)"):
            values = source.definitions["potential"](states.reshape(len(states), -1).copy(), p)
            return np.reshape(values, states.shape[1:])

    try:
        with np.errstate(all="ignore"):
            whole = on_arrays(probes)
    except InputError:
        whole = None
    try:
        formula = Formula(source, "potential", p, probes)
    except InputError:
        if whole is None:
            raise
        return on_arrays
    if formula.size != 1:
        raise source.mistake(f"potential returns {formula.size} numbers, and not one")
    if formula.graph is None and whole is not None and formula.agrees(whole[None]):
        return on_arrays
    return lambda states: formula(states)[0]


def check_drift(source: Source, drift: Formula, space: Space, probes: np.ndarray) -> None:
    force = drift(probes[:, : len(space.starts)])
    if not np.isfinite(force).all():
        raise source.mistake("the drift is not finite next to the starts")
    check_periods(source, "drift", drift, space, probes)
    if source.definitions.get("point_symmetric") and _differ(-drift(-probes), drift(probes), 1e-5):
        raise source.mistake("it sets `point_symmetric`, but drift(−x) is not −drift(x)")


def check_periods(source: Source, key: str, field: Field, space: Space, probes: np.ndarray) -> None:
    for k, period in enumerate(space.periods):
        if period is not None:
            turned = probes + period * np.eye(len(probes))[:, [k]]
            # The tolerance lets 6.283 stand for 2π.
            if _differ(field(turned), field(probes), 1e-2):
                raise source.mistake(
                    f"`periods` gives variable {k + 1} the period {period:g}, but the {key} does "
                    "not repeat with it. Correct the period, or take the angle modulo it with `%`"
                )


def _differ(values: np.ndarray, expected: np.ndarray, tolerance: float) -> bool:
    """Whether they differ at more probes than a jump in the function explains."""
    sizes = np.nan_to_num(np.abs(expected), posinf=0)
    allowed = tolerance * (sizes + sizes.mean(axis=-1, keepdims=True))
    with np.errstate(invalid="ignore"):
        return bool(((np.abs(values - expected) > allowed).mean(axis=-1) > 0.05).any())
