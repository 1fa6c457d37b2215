"""From a model to its escape times."""

import logging
from os import PathLike
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from koopman_escape.analysis.checked import checked
from koopman_escape.analysis.model.direct.planning import Planner
from koopman_escape.analysis.model.direct.regrouping import with_states
from koopman_escape.analysis.model.direct_times import Direct, Found
from koopman_escape.analysis.model.options import RunOptions
from koopman_escape.analysis.model.result import EscapeTimes
from koopman_escape.analysis.model.weighted_times import weighted
from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.models.model import Model, as_model
from koopman_escape.models.system import System, plain_parameters
from koopman_escape.progress import duration
from koopman_escape.report.model.record import Picture, Well
from koopman_escape.simulate.equations import propagator_of
from koopman_escape.simulate.scales import Scales
from koopman_escape.simulate.seeds import stream_seed
from koopman_escape.simulate.swarm import Swarm

LOG = logging.getLogger(__name__)
_SLOW, _WORTH_SAYING, _BEARABLE, _TOO_SLOW = 60, 120, 600, 7 * 86400  # seconds
_SHOWN_FRAMES, _SHOWN_STAYS, _SHOWN_RELAXATIONS = 3000, 12, 400
_SHALLOW = 5  # relaxation times


def escape_times(model: Model | str | PathLike[str], **options: Any) -> EscapeTimes:
    """The timescale 1/|λ₂| of dX = F(X) dt + σ(X) dW, and each well's exit and dwell time.

    λ₂ is the slowest eigenvalue of the generator F·∇ + ½ σσᵀ:∇∇ whose mode switches between the
    wells. It is learnt from simulated trajectories alone. Each time has `value`, `lo` and `hi`.

    The options are `seed` (0), `method` ("auto", "direct" or "weighted") and `events` (2000, for
    intervals of about ±5 %). `dt`, `lag`, `duration`, `states` and `dictionary` override what
    pilot runs choose; see docs/escape-times.md. Raises `InputError` if the model cannot be run.

    >>> import koopman_escape as ke
    >>> model = ke.Model.from_functions(drift=lambda x, p: x - x**3, noise=0.3, starts=[-1, 1])
    >>> result = ke.escape_times(model, seed=1)
    >>> round(result.timescale.value, -2), result.warnings
    (600.0, [])
    """
    model = as_model(model)
    if stray := [
        name for name in options if name in model.parameters.keys() - RunOptions.model_fields
    ]:
        raise InputError(f"{stray[0]} belongs to the model: give it as Model(…, {stray[0]}=…).")
    chosen = checked(RunOptions, options)
    # With more threads, the last digits would depend on the number of cores.
    with threadpool_limits(1):
        scales = with_states(Scales(model), chosen.states or len(model.starts))
        system = System(model=model.name, parameters=plain_parameters(model))
        planner = Planner(system, scales, chosen.seed, "direct", timeout=1000)
        method, found = _estimate(planner, chosen)
        picture = _picture(planner, found, is_rare=method != "direct")
    remarks = _remarks(scales, found)
    unused = chosen.model_dump(include={"lag", "duration", "dictionary"}, exclude_defaults=True)
    if method == "weighted" and unused:
        remarks.note(f"Weighted ensembles have no use for {' or '.join(map(option, unused))}.")
    return EscapeTimes(
        timescales=tuple(found.timescales),
        wells=tuple(Well(c, *times) for c, times in zip(scales.centres, found.wells, strict=True)),
        rates=found.rates,
        method=method,
        settings=system.settings() | {"seed": chosen.seed} | found.settings,
        warnings=remarks.warnings,
        notes=remarks.notes,
        _picture=picture,
    )


def _estimate(planner: Planner, options: RunOptions) -> tuple[str, Found]:
    if options.method == "weighted":
        return "weighted", weighted(planner.scales, options)
    direct = Direct(planner, options)
    forecast = direct.seconds(measured=False)
    if options.method == "auto" and forecast > _SLOW and not (options.lag or options.duration):
        found = weighted(planner.scales, options)
        if forecast > _BEARABLE or not any(time.flags for time in found.timescales):
            return "weighted", found
        LOG.warning("The weighted ensembles are in doubt, so direct simulation takes over.")
    if (seconds := direct.seconds(measured=True)) > _TOO_SLOW:
        raise InputError(
            f"Direct simulation would take about {duration(seconds)}, with escape times near "
            f"{max(planner.escape_times):.0e}. Use {option('method', 'weighted')}."
        )
    if seconds > _WORTH_SAYING:
        LOG.warning("Direct simulation will take about %s.", duration(seconds))
    return "direct", direct.run()


def _picture(planner: Planner, found: Found, is_rare: bool) -> Picture:
    scales, dt = planner.scales, found.settings["dt"]
    span = _SHOWN_RELAXATIONS * scales.relaxation_time
    if not is_rare:
        span = _SHOWN_STAYS * 2 * float(np.mean(planner.escape_times))
    stride, model = max(round(span / _SHOWN_FRAMES / dt), 1), scales.model
    seed = stream_seed(planner.seed, planner.protocol, "trajectory", planner.system.parameters)
    swarm = Swarm(propagator_of(model, dt), scales.centres[:1].T, [seed])
    states = model.observe(swarm.run(_SHOWN_FRAMES, stride)[:, :, 0].astype(float))
    times = np.arange(1, _SHOWN_FRAMES + 1) * stride * dt
    centres = model.observe(scales.centres.T)
    return Picture(found.memberships, centres, found.sample, times, states, found.convergence)


def _remarks(scales: Scales, found: Found) -> Remarks:
    remarks = Remarks([*scales.model.notes, *found.notes])
    subjects: dict[str, list[str]] = {}
    named = [(f"the timescale of mode {k + 2}", t) for k, t in enumerate(found.timescales)]
    named += [(f"the times of well {k}", t) for k, both in enumerate(found.wells) for t in both]
    for subject, time in named:
        for flag in time.flags:
            subjects.setdefault(flag, []).append(subject)
    for flag, concerned in subjects.items():
        whom = (
            "any of the times"
            if len(concerned) == len(named)
            else " or ".join(dict.fromkeys(concerned))
        )
        remarks.warn(f"Do not trust {whom}: {flag.rstrip('.')}.")
    for well, (leaving, _) in enumerate(found.wells):
        if leaving.value < _SHALLOW * scales.relaxation_times[well]:
            remarks.note(
                f"Well {well} is shallow: it is left within {_SHALLOW} of its relaxation times, so "
                "its own times depend on where its core and boundary are drawn."
            )
    return remarks
