"""A number of states other than that of the starts."""

import numpy as np

from koopman_escape.analysis.model.direct.planning import Effort, Planner, converged_plans
from koopman_escape.analysis.model.direct.training import train
from koopman_escape.errors import InputError, option
from koopman_escape.models.system import System, plain_parameters
from koopman_escape.operators.fits import fit_lags
from koopman_escape.simulate.scales import Scales
from koopman_escape.states.partition import partition

_EVENTS = 400  # for each slow mode
_MOST_STEPS = 1e11


def with_states(scales: Scales, states: int) -> Scales:
    """With one start in each of the `states` longest-lived sets that a short training finds.

    A set keeps the longest-lived of the model's starts in it, or else gets one from the data.
    """
    model = scales.model
    if states == len(scales):
        return scales
    system = System(model=model.name, parameters=plain_parameters(model))
    effort = Effort(_EVENTS * (len(scales) - 1), 0, 0.12, 0.05, lags_in_an_escape=1000)
    plan = converged_plans(Planner(system, scales, 0, "survey"), effort).training
    if (
        plan.members * plan.expected_frames * plan.stride > _MOST_STEPS
        or not model.is_observed_directly
    ):
        raise InputError(
            f"{option('states')} needs transitions that direct simulation can show, in the bare "
            f"state. Give {states} starts in the model instead."
        )
    ensemble = train(plan, scales=scales)
    dictionary, sample = ensemble.dictionary, ensemble.sample
    assert dictionary
    fits = fit_lags(ensemble.sums, plan.frame).values()
    found = list(filter(None, (partition(fit, dictionary, sample, states) for fit in fits)))
    if not found:
        raise _not_found(states)
    best = min(found, key=lambda each: each.crowding)
    of_starts = best.simplex.memberships(dictionary.expand(best.coefficients, scales.centres.T))
    of_sample = best.simplex.memberships(dictionary.expand(best.coefficients, sample)).argmax(
        axis=0
    )
    starts = []
    for state in range(states):
        if (own := np.flatnonzero(of_starts[state] > 0.75)).size:
            well = own[np.argmax(np.take(scales.escape_times, own))]
            starts.append((well, model.starts[well]))
        else:
            inside = sample[:, of_sample == state]
            offsets = model.difference(inside[:, :500, None], inside[:, None, :500])
            central = np.linalg.norm(offsets / sample.std(axis=1)[:, None, None], axis=0).sum(
                axis=1
            )
            starts.append((len(scales), inside[:, central.argmin()]))
    try:
        return Scales(model.with_starts([start for _, start in sorted(starts, key=lambda s: s[0])]))
    except InputError:
        raise _not_found(states) from None


def _not_found(states: int) -> InputError:
    return InputError(
        f"The slow modes do not show {states} states with an attractor each. Give fewer "
        f"{option('states')}, or none."
    )
