"""From a model to its escape times."""

from os import PathLike
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from koopman_escape import ledger, workers
from koopman_escape.analysis.checked import checked
from koopman_escape.analysis.model.choice import estimate
from koopman_escape.analysis.model.direct.planning import Planner
from koopman_escape.analysis.model.direct.regrouping import with_states
from koopman_escape.analysis.model.found import Found
from koopman_escape.analysis.model.options import RunOptions
from koopman_escape.analysis.model.result import EscapeTimes
from koopman_escape.doubts import Doubt
from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.models.model import Model, as_model
from koopman_escape.models.system import System, plain_parameters
from koopman_escape.report.model.record import Picture, Well
from koopman_escape.report.model.summary import place
from koopman_escape.simulate.equations import propagator_of
from koopman_escape.simulate.model_wells import ModelWells
from koopman_escape.simulate.scales import Scales
from koopman_escape.simulate.seeds import stream_seed
from koopman_escape.simulate.swarm import Swarm

_SHOWN_FRAMES, _SHOWN_STAYS, _SHOWN_RELAXATIONS = 3000, 12, 400
_SHALLOW = 5  # relaxation times


def escape_times(model: Model | str | PathLike[str], **options: Any) -> EscapeTimes:
    """The timescale 1/|λ₂| of dX = F(X) dt + σ(X) dW, and each well's exit and dwell time.

    λ₂ is the slowest eigenvalue of the generator F·∇ + ½ σσᵀ:∇∇ whose mode switches between the
    wells. It is learnt from simulated trajectories alone. Each time has `value`, `lo` and `hi`.
    For a model with a `target`, the timescale is the mean time from the first well to the target.

    The options are `seed` (0), `method` ("auto", "direct" or "weighted") and `events` (2000, for
    intervals of about ±5 %). `workers` is the number of cores, by default all, and changes no
    number. `dt`, `lag`, `duration`, `states` and `dictionary` override what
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
    if model.target and chosen.states:
        raise InputError(f"{option('states')} does not apply to a model with a `target`.")
    # With more threads, the last digits would depend on the number of cores.
    with threadpool_limits(1), workers.using(chosen.workers), ledger.counting() as spent:
        scales = with_states(Scales(model), chosen.states or len(model.starts))
        system = System(model=model.name, parameters=plain_parameters(model))
        planner = Planner(system, scales, chosen.seed, "direct", timeout=1000)
        found = estimate(planner, chosen)
        picture = _picture(planner, found)
    remarks = _remarks(found, listed=len(scales))
    unused = chosen.model_dump(include={"lag", "duration", "dictionary"}, exclude_defaults=True)
    if unused and "lag" not in found.settings:
        remarks.note(f"This method has no use for {' or '.join(map(option, unused))}.")
    steps = {"steps": spent.total()} if found.method == "weighted" else {}
    wells = zip(found.wells.centres, found.well_times, strict=True)
    return EscapeTimes(
        timescales=tuple(found.timescales),
        wells=tuple(Well(centre, *times) for centre, times in wells),
        rates=found.rates,
        method=found.method,
        settings=system.settings() | {"seed": chosen.seed} | found.settings | steps,
        warnings=_warnings(found),
        notes=remarks.notes,
        _picture=picture,
        simulated_time=spent.simulated_time,
    )


def _picture(planner: Planner, found: Found) -> Picture:
    wells, dt = found.wells, found.settings["dt"]
    span = _SHOWN_RELAXATIONS * wells.relaxation_time
    if found.method == "direct" and not wells.has_target:
        span = _SHOWN_STAYS * 2 * float(np.mean(planner.escape_times))
    elif wells.has_target:
        span = np.fmin(span, 2 * found.timescales[0].value)
    stride, model = max(round(span / _SHOWN_FRAMES / dt), 1), wells.model
    seed = stream_seed(planner.seed, planner.protocol, "trajectory", planner.system.parameters)
    swarm = Swarm(propagator_of(model, dt), wells.centres[:1].T, [seed])
    states = swarm.run(_SHOWN_FRAMES, stride)[:, :, 0].astype(float)
    if model.target and (inside := model.target(states)).any():
        states = states[:, : max(int(inside.argmax()), 1) + 1]
    times = np.arange(1, states.shape[1] + 1) * stride * dt
    centres, seen = model.observe(wells.centres.T), model.observe(states)
    return Picture(found.memberships, centres, found.sample, times, seen, found.convergence)


def _remarks(found: Found, listed: int) -> Remarks:
    wells = found.wells
    remarks = Remarks([*wells.model.notes, *_about_the_wells(wells, listed), *found.notes])
    for well, (leaving, _) in enumerate(found.well_times):
        if leaving.value < _SHALLOW * wells.relaxation_times[well]:
            remarks.note(
                f"Well {well} is shallow: it is left within {_SHALLOW} of its relaxation times, so "
                "its own times depend on where its core and boundary are drawn."
            )
    return remarks


def _about_the_wells(wells: ModelWells, listed: int) -> list[str]:
    size = np.abs(wells.centres).max()
    notes = [
        f"Well {k} at {place(wells.centres[k], size)} has no start. It was met on the way and "
        "added. The other wells' dwell times run on through it."
        for k in range(listed, len(wells))
    ]
    if fitted := [str(k) for k, well in enumerate(wells.found) if well.is_fitted]:
        which = (
            f"cores of wells {', '.join(fitted)} were"
            if fitted[1:]
            else f"core of well {fitted[0]} was"
        )
        notes.append(
            f"The {which} fitted to noisy runs, which stay at no attractor of the drift alone. The "
            "place that is given for such a well is one typical state."
        )
    for variables, length in wells.model.conserved_lengths:
        names = ", ".join(str(k + 1) for k in variables)
        notes.append(f"The variables {names} form a vector that is held at the length {length:g}.")
    return notes


def _warnings(found: Found) -> list[Doubt]:
    """One for each flag, with the times that have it."""
    subjects: dict[Doubt, list[str]] = {}
    named = [(f"the timescale of mode {k + 2}", t) for k, t in enumerate(found.timescales)]
    if found.wells.has_target:
        named = [("the time to the target", found.timescales[0])]
    named += [
        (f"the times of well {k}", t) for k, both in enumerate(found.well_times) for t in both
    ]
    for subject, time in named:
        for flag in time.flags:
            subjects.setdefault(flag, []).append(subject)
    warnings = []
    for flag, concerned in subjects.items():
        whom = (
            "any of the times"
            if len(concerned) == len(named)
            else " or ".join(dict.fromkeys(concerned))
        )
        warnings.append(flag.within(f"Do not trust {whom}: {flag.rstrip('.')}."))
    return warnings
