"""Which method `escape_times` uses. The choice rests on nominal costs, so no machine changes it."""

import logging
from contextlib import suppress

from koopman_escape.analysis.model.counted_times import (
    counted_times,
    counting_seconds,
    expected_time,
)
from koopman_escape.analysis.model.direct.planning import Planner
from koopman_escape.analysis.model.direct_times import SIGNS_OF_AN_UNLISTED_WELL, Direct
from koopman_escape.analysis.model.found import Found
from koopman_escape.analysis.model.options import RunOptions
from koopman_escape.analysis.model.weighted_times import planned_run, weighted_times
from koopman_escape.errors import InputError, option
from koopman_escape.progress import duration

LOG = logging.getLogger(__name__)
_SLOW, _WORTH_SAYING, _BEARABLE, _TOO_SLOW = 60, 120, 600, 7 * 86400  # seconds
_COMMON = 300  # relaxation times to a target, below which counting is the quicker


def estimate(planner: Planner, options: RunOptions) -> Found:
    scales = planner.scales
    if options.method == "weighted":
        return weighted_times(planned_run(scales, options))
    if scales.has_target:
        return _to_the_target(planner, options)
    if options.method == "direct" or options.lag or options.duration:
        return _directly(planner, options)
    if scales.are_escapes_unseen or Direct(planner, options).seconds(measured=False) > _SLOW:
        return _by_weights_first(planner, options)
    found = _directly(planner, options)
    if found.codes & SIGNS_OF_AN_UNLISTED_WELL and not options.states:
        with suppress(InputError):  # The flagged result is better than none.
            if (run := planned_run(scales, options)).layout.added:
                return weighted_times(run)
    return found


def _by_weights_first(planner: Planner, options: RunOptions) -> Found:
    found = weighted_times(planned_run(planner.scales, options))
    if len(found.wells) == len(planner.scales) and any(time.flags for time in found.timescales):
        with suppress(InputError):  # The forecast raises the noise, which a model may not bear.
            if Direct(planner, options).seconds(measured=False) < _BEARABLE:
                LOG.warning("The weighted ensembles are in doubt, so direct simulation takes over.")
                return _directly(planner, options)
    return found


def _directly(planner: Planner, options: RunOptions) -> Found:
    direct = Direct(planner, options)
    _announce(direct.seconds(measured=True), max(planner.escape_times))
    return direct.run()


def _to_the_target(planner: Planner, options: RunOptions) -> Found:
    run = planned_run(planner.scales, options)
    time, seconds = expected_time(run), counting_seconds(run, options.events)
    if options.method == "auto" and (time > _COMMON * run.wells.relaxation_time or seconds > _SLOW):
        return weighted_times(run)
    _announce(seconds, time)
    return counted_times(run, options.events)


def _announce(seconds: float, escape_time: float) -> None:
    if seconds > _TOO_SLOW:
        raise InputError(
            f"Direct simulation would take about {duration(seconds)}, with escape times near "
            f"{escape_time:.0e}. Use {option('method', 'weighted')}."
        )
    if seconds > _WORTH_SAYING:
        LOG.warning("Direct simulation will take about %s on one core.", duration(seconds))
