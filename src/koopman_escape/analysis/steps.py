"""The steps of the method, one at a time: modes, states and first passage.

Points have the shape (variables, ...) or are a dataset of `trajectories`, and
`data` is anything that `analyze` takes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from koopman_escape.analysis.checked import checked
from koopman_escape.analysis.model.direct.detection import detect
from koopman_escape.analysis.model.direct.planning import Effort, Planner, converged_plans
from koopman_escape.analysis.model.direct_times import STEP_FRACTION, STEP_HEATING
from koopman_escape.analysis.model.estimators.base import UNBOUNDED
from koopman_escape.analysis.model.estimators.escapes import flagged_well_times
from koopman_escape.analysis.model.options import RunOptions
from koopman_escape.dictionaries.base import Dictionary, as_points
from koopman_escape.doubts import Cause
from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.escapes.times import Time
from koopman_escape.models.model import Model, as_model
from koopman_escape.models.system import System, plain_parameters
from koopman_escape.operators.fits import Fit, fit_lags
from koopman_escape.operators.sums import Pairing, sum_pairs
from koopman_escape.operators.timescales import Decay
from koopman_escape.report.model.record import Well
from koopman_escape.series.reading import Reading
from koopman_escape.series.selection import open_series
from koopman_escape.series.source import chunks_of
from koopman_escape.simulate.scales import Scales
from koopman_escape.states.partition import partition

UNCHECKED = Cause("lag_unchecked", "timescale cannot be checked")
Memberships = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False, repr=False)
class KoopmanModes:
    """Eigenpairs E[φ(X(t + lag)) | X(t)] = exp(λ·lag) φ(X(t)), slowest first.

    Position 0 is the constant, so that position 1 holds λ₂ and φ₂.

    >>> import koopman_escape as ke
    >>> flips = np.cumsum(np.random.default_rng(0).random(9000) < 0.05) % 2
    >>> modes = ke.koopman_modes(flips, ke.Boxes([(0, 2)], (2,)), lag=1)
    >>> modes.eigenvalues.real.round(1).tolist(), modes([[0, 1]]).shape
    ([0.0, -0.1], (2, 2))
    """

    dictionary: Dictionary
    _variables: int
    _fit: Fit
    _double: Fit | None

    @property
    def eigenvalues(self) -> np.ndarray:
        """λ, of shape (modes,). Imaginary parts are known only modulo 2π/lag."""
        return self._fit.spectrum.eigenvalues + 0.0

    def __call__(self, points: Any) -> np.ndarray:
        """φ with mean square 1, of shape (modes, ...)."""
        return self.dictionary.expand(self._fit.spectrum.right, as_points(points, self._variables))

    def __repr__(self) -> str:
        lag, functions = self._fit.spectrum.lag, self.dictionary.description
        return f"<KoopmanModes of {functions} at the lag {lag:g}: timescale {self.timescale()}>"

    def timescale(self, position: int = 1) -> Time:
        """1/|Re λ|, flagged unless the mode decays at the same rate up to twice the lag."""
        decay = Decay(position, self._fit)
        if not np.isfinite(decay.timescale).all():
            return Time(*decay.timescale).flagged(UNBOUNDED())
        doubt = decay.unconverged(self._double) if self._double else UNCHECKED()
        return Time(*decay.timescale).flagged(doubt and doubt.within(f"the {doubt}"))


def koopman_modes(data: Any, dictionary: Dictionary, lag: float, **reading: Any) -> KoopmanModes:
    """Solve A r = σ G r, where G = Σ ψ(x) ψ(x)ᵀ and A = Σ ψ(x) ψ(y)ᵀ over pairs `lag` apart.

    With `Polynomials` or `Kernels` this is EDMD, and with `Boxes` Ulam's method. `reading` takes
    the options with which `analyze` reads data, such as `columns` and `dt`.

    >>> import koopman_escape as ke
    >>> series = ke.trajectories(ke.Model("double_well", alpha=0.4), duration=2e4, spacing=1)
    >>> modes = ke.koopman_modes(series, ke.Polynomials.fit(series, 8), lag=8)
    >>> round(modes.timescale().value, -1)
    60.0
    """
    series = open_series(data, checked(Reading, reading), Remarks())
    steps = round(lag / series.dt)
    if steps < 1 or abs(steps * series.dt / lag - 1) > 1e-6:
        raise InputError(f"{option('lag')} must be a multiple of the data's step, {series.dt:g}.")
    pairings = [Pairing(dictionary, k * steps, max(steps // 4, 1)) for k in (1, 2)]
    try:
        sums = sum_pairs(chunks_of(series, "Estimating"), pairings)
    except InputError:
        raise
    except (ValueError, IndexError) as error:
        raise InputError(
            f"The dictionary does not fit the variables {series.names[:10]} ({error}). Fit it to "
            "a sample of shape (variables, points)."
        ) from None
    fits = fit_lags(dict(zip((steps, 2 * steps), sums, strict=True)), series.dt)
    if steps not in fits:
        raise InputError(
            f"The data hold too few pairs {lag:g} apart. Use a shorter {option('lag')}."
        )
    return KoopmanModes(dictionary, len(series.names), fits[steps], fits.get(2 * steps))


def find_states(modes: KoopmanModes, sample: Any, states: int = 2) -> Memberships:
    """A function from points to memberships χ of shape (states, ...), with χ ≥ 0 and Σ χ = 1.

    They are sums of the `states` slowest modes, each 1 on one of the plateaus that these have on
    `sample` (PCCA+). States are in order of the first variable.

    >>> import koopman_escape as ke
    >>> series = ke.trajectories(ke.Model("double_well", alpha=0.4), duration=2e3, spacing=1)
    >>> modes = ke.koopman_modes(series, ke.Polynomials.fit(series, 8), lag=2)
    >>> ke.find_states(modes, series)([[-1, 1], [0, 0]]).round(1).tolist()
    [[1.0, 0.0], [0.0, 1.0]]
    """
    sample = as_points(sample, modes._variables)
    thinned = sample.reshape(len(sample), -1)[:, :: 1 + sample[0].size // 25_000]
    if not (found := partition(modes._fit, modes.dictionary, thinned, states)):
        raise InputError(f"The slow modes do not span {states} states. Give fewer `states`.")

    def memberships(points: Any) -> np.ndarray:
        points = as_points(points, modes._variables)
        slow = modes.dictionary.expand(found.coefficients, points.reshape(len(points), -1))
        return found.simplex.memberships(slow).reshape((states, *points.shape[1:]))

    return memberships


def first_passage(
    model: Model, memberships: Memberships, events: int = 2000, seed: int = 0
) -> tuple[Well, ...]:
    """Each well's times, from `events` runs until its membership falls to 1/2.

    Runs from the crossing points correct for a boundary that lies off: the dwell time is
    ⟨t + f⟩/⟨p⟩, if a crossing at time t reaches another well with the chance p after a time f.

    >>> import koopman_escape as ke
    >>> model = ke.Model.from_functions(drift=lambda x: x - x**3, noise=0.3, starts=[-1, 1])
    >>> wells = ke.first_passage(model, lambda x: np.array([x[0] < -0.1, x[0] > -0.1]))
    >>> round(wells[0].exit_time.value, -2)
    600.0
    """
    model = as_model(model)
    options, scales = checked(RunOptions, {"events": events, "seed": seed}), Scales(model)
    if model.target:
        raise InputError("A model with a `target` needs no memberships. Use `escape_times`.")
    at_centres = np.asarray(memberships(model.observe(scales.centres.T)))
    own = np.atleast_1d(at_centres.argmax(axis=0))
    if len(set(own)) < len(scales) or not np.allclose(at_centres.sum(axis=0), 1, atol=0.05):
        raise InputError(
            "The memberships must be of shape (states, n) and sum to 1, as those of `find_states` "
            f"do, with a state of its own for each of the {len(scales)} wells."
        )
    system = System(model=model.name, parameters=plain_parameters(model))
    planner = Planner(system, scales, options.seed, "first passage", timeout=1000)
    effort = Effort(1, options.events * len(scales), STEP_FRACTION, STEP_HEATING, 1)
    plan = converged_plans(planner, effort).detection

    def margins(points: np.ndarray) -> np.ndarray:
        return 2.0 * np.asarray(memberships(points))[own] - 1

    times = flagged_well_times(detect(plan, margins, scales=scales), 20)
    return tuple(Well(centre, *both) for centre, both in zip(scales.centres, times, strict=True))
