"""The ensemble against least action. Either can miss a way out, but seldom the same one."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree
from scipy.special import logsumexp

from koopman_escape.asymptotics.ways_out import Way
from koopman_escape.doubts import Cause, Doubt
from koopman_escape.weighted.frame import Frame
from koopman_escape.weighted.learning import Learnt

_WITH_PREFACTOR = 3.0  # in log(rate). The harmonic prefactor is good to about a factor of ten.
_WITHOUT_PREFACTOR, _OF_THE_ACTION = 8.0, 0.1  # in log(rate), and a share of the action on top
_LEAST_ACTION = 8  # below it, the action says little about the rate
_MAJOR, _NEGLECTED = 0.1, 0.1  # a way's share of the rate, and the part of it that walkers lack
_NEAR_THE_TOP = -4.0, -0.5  # in log q

RATE_BELOW_ACTION = Cause(
    "rate_below_action",
    "the rate out of well {well} is {ratio:.0e} times what a path with the action {action:.3g} "
    "implies, so the ensemble may have missed that way out, and the time may be far too long",
)
RATE_ABOVE_ACTION = Cause(
    "rate_above_action",
    "the rate out of well {well} is {ratio:.0e} times what the least action, {action:.3g}, "
    "implies, so the time step may be too long; check that the result holds with half of it",
)
UNUSED_WAY = Cause(
    "unused_way",
    "least action gives {percent:.0f} % of the escapes from well {well} to a way that the ensemble "
    "hardly takes, so the time may be too long by that share",
)


def against_action(well: int, rate: float, ways: Sequence[Way], relaxation: float) -> list[Doubt]:
    """A doubt if `rate` is far from what the `ways` imply. The cheapest way comes first."""
    if not (ways and rate > 0 and ways[0].action > _LEAST_ACTION):
        return []
    action, known = ways[0].action, [way.log_rate for way in ways if np.isfinite(way.log_rate)]
    excess, slack = np.log(rate * relaxation) + action, _WITHOUT_PREFACTOR + _OF_THE_ACTION * action
    if known and (shortfall := np.log(rate) - logsumexp(known)) < -_WITH_PREFACTOR:
        return [RATE_BELOW_ACTION(well=well, ratio=np.exp(shortfall), action=action)]
    if excess < -slack and not np.isfinite(ways[0].log_rate):
        return [RATE_BELOW_ACTION(well=well, ratio=np.exp(excess), action=action)]
    # Every further variable can widen a pass, and so raise the rate.
    if excess > slack + len(ways[0].points) and not (known and shortfall < _WITH_PREFACTOR):
        return [RATE_ABOVE_ACTION(well=well, ratio=np.exp(min(excess, 700)), action=action)]
    return []


def unused_ways(well: int, ways: Sequence[Way], learnt: Learnt, frame: Frame) -> list[Doubt]:
    """A doubt for each major way that has too few of the walkers near the top of the barrier."""
    log_rates, levels = np.array([way.log_rate for way in ways]), learnt.guide(learnt.cloud)
    top = learnt.cloud[:, (levels > _NEAR_THE_TOP[0]) & (levels < _NEAR_THE_TOP[1])]
    if len(ways) < 2 or np.isnan(log_rates).any() or not top.size:
        return []
    places = frame.standardised(top).T
    gaps = np.array([KDTree(frame.standardised(way.points).T).query(places)[0] for way in ways])
    # A walker counts for every way that is about as near as the nearest, as ways may share a pass.
    used = (gaps < gaps.min(axis=0) + 1).mean(axis=1)
    return [
        UNUSED_WAY(well=well, percent=100 * share)
        for share, taken in zip(np.exp(log_rates - logsumexp(log_rates)), used, strict=True)
        if share > _MAJOR and taken < _NEGLECTED * share
    ]
