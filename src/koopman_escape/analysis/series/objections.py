"""Why a series has no metastable states, or why those that its spectrum suggests are not real.

An objection is a clause. The pipeline makes it a sentence, which either withdraws the states or,
if the user imposed them, calls them doubtful.
"""

import numpy as np

from koopman_escape.analysis.series.labelling import Labelling
from koopman_escape.analysis.series.timescales import Timescale
from koopman_escape.analysis.series.view import View
from koopman_escape.doubts import Cause, Doubt
from koopman_escape.errors import option
from koopman_escape.operators.fits import Fit
from koopman_escape.report.text import counted
from koopman_escape.states.partition import CLEAR_GAP, timescale_gap
from koopman_escape.states.stays import Stays, excess_length

FEW_EXITS = 10
"""With fewer, a rate has a standard error of over 30 %, and a drift can give as many by chance."""
# Exponential stays scatter by their mean, and are called regular below this share of it. A few can
# be alike by chance, so with few the limit is only the second number for each degree of freedom.
_REGULAR_SCATTER, _REGULAR_SCATTER_A_STAY = 0.35, 0.03
# If all stays are on average this much longer than those seen whole, the latter are a biased few.
_MOST_CENSORING = 1.5
# A rounded diffusion moves between adjacent values: in more than this share of its transitions, and
# often back again within so many frames.
_ADJACENT_SHARE, _FLICKER_FRAMES = 0.9, 4

_ADVICE = ". Other {columns_option} may show states, and {states_option} imposes them"


def _advice() -> dict[str, str]:
    return {"columns_option": option("columns"), "states_option": option("states")}


_REGULAR_ALTERNATION = Cause(
    "regular_alternation", "the series alternates at regular intervals, so it is an oscillation"
)
_GAP_BY_CHANCE = Cause(
    "gap_by_chance",
    "a drift or one slow well can give {counted} and a gap of {gap:.2g} by chance" + _ADVICE,
)
_REGULAR_STAYS = Cause(
    "regular_stays", "the stays in one of them all last alike, as in an oscillation"
)
_NO_GAP_OR_JUMP = Cause(
    "no_gap_or_jump", "there is no gap in the spectrum, and no jump between the levels"
)
_FOUND_BY_CHANCE = Cause(
    "found_by_chance",
    "among the many quantities tried, one can pass a few times between two levels",
)
_SWITCHING_EVERY_ROW = Cause("switching_every_row", "the values change from one row to the next")
ROUNDED_WELL = Cause(
    "rounded_well", "the values change far faster than they mix, as in one rounded well" + _ADVICE
)


def objection(labelling: Labelling, view: View, found: list[Timescale]) -> Doubt | None:
    """The first reason why the view's states are not metastable after all, if there is one.

    States that a search found, in any view but the plain one, must pass more tests.
    """
    assert view.partition
    gap, states = view.partition.gap, len(labelling.network.counts)
    if _is_regular(labelling.stays) or _is_regular(_without_brief(labelling.stays)):
        return _REGULAR_ALTERNATION()
    # A random walk often lingers at two levels, so a few transitions need a wider gap.
    moves = int(labelling.counted.counts.sum())
    needed = CLEAR_GAP * (1 + 4 / max(moves / (states - 1), 1))
    if CLEAR_GAP <= gap < needed and moves < FEW_EXITS * states:
        return _GAP_BY_CHANCE(
            transitions=moves, counted=counted(moves, "transition"), gap=gap, **_advice()
        )
    if not view.is_plain and any(map(_is_regular, _each_state(labelling.stays))):
        return _REGULAR_STAYS()
    if np.isnan(gap) and not view.warning and not labelling.has_jumps:
        return _NO_GAP_OR_JUMP()
    if not view.is_plain and moves < FEW_EXITS:
        return _FOUND_BY_CHANCE(transitions=moves)
    implied = labelling.network.timescales()
    if implied[0] < view.series.dt * view.series.spacing * (view.series.spacing > 1) / 2:
        return _SWITCHING_EVERY_ROW()
    # Where nearly every value is a state, no modes are left over to show a gap.
    is_coarse = view.levels and 2 < view.levels.size < 2 * len(implied) + 2
    if not view.is_plain or is_coarse:
        # The counted transitions relax over twice as fast as the spectrum, by two standard errors.
        outruns = 2 * np.exp(2 / np.sqrt(max(moves, 1))) * implied[0] < found[0].timescale
        if outruns or (is_coarse and _flickers_between_neighbours(labelling)):
            return ROUNDED_WELL(**_advice())
    return None


def _flickers_between_neighbours(labelling: Labelling) -> bool:
    """Whether transitions go to adjacent values and often straight back, as after rounding."""
    counts = labelling.counted.counts
    adjacent = np.trace(counts, 1) + np.trace(counts, -1)
    return (
        adjacent > _ADJACENT_SHARE * counts.sum()
        and excess_length(labelling.stays, _FLICKER_FRAMES) > 0
    )


def _is_regular(stays: Stays) -> bool:
    """Whether the stays recur too regularly for escapes, whose scatter is about their mean."""
    whole = stays.entered & stays.finished
    state, durations = stays.state[whole], stays.durations[whole]
    counts = np.bincount(state)
    freedom = len(state) - np.count_nonzero(counts)
    if freedom < 2:
        return False
    means = np.bincount(state, durations)[state] / counts[state]
    # In short runs only brief stays are seen whole, which makes any stays look alike.
    watched = np.bincount(stays.state, stays.durations)[state] / np.bincount(stays.state)[state]
    if np.any(watched > _MOST_CENSORING * means):
        return False
    relative = durations / means
    scatter = np.sqrt(np.sum((relative - 1) ** 2) / freedom)
    return bool(scatter < min(_REGULAR_SCATTER, _REGULAR_SCATTER_A_STAY * freedom))


def _each_state(stays: Stays) -> list[Stays]:
    masks = (stays.state == state for state in np.unique(stays.state))
    return [Stays(*(field[own] for field in vars(stays).values())) for own in masks]


def _without_brief(stays: Stays) -> Stays:
    """Without the stays under a quarter of the typical length, where long stays weigh more.

    Noise splits the half cycles of an oscillation, and the brief pieces would hide its regularity.
    """
    lengths = (stays.stop - stays.start).astype(float)
    held = np.bincount(stays.state, lengths)
    typical = np.bincount(stays.state, lengths**2)[held > 0] / held[held > 0]
    return stays.at_least(int(typical.min() / 4)) if len(typical) else stays


_ONE_VALUE = Cause("one_value", "only one value is ever revisited")
_NO_SLOW_MODE = Cause(
    "no_slow_mode", "no mode stands out from noise at this lag, so the timescale means nothing"
)
_OSCILLATION = Cause("oscillation", "the slowest mode is an oscillation")
_NO_GAP = Cause(
    "no_gap", "there is no clear gap (the slowest timescales are in ratio {gap:.2g})" + _ADVICE
)
_NO_PLATEAUS = Cause(
    "no_plateaus", "the slowest mode has no lasting plateaus, as in one well or a drift" + _ADVICE
)


def why_no_states(fit: Fit) -> Doubt:
    """What the spectrum lacks, where it suggested no states at all."""
    multipliers = fit.spectrum.multipliers
    if len(multipliers) < 2:
        return _ONE_VALUE()
    if fit.modulus(1) < fit.noise_floor:
        return _NO_SLOW_MODE()
    if multipliers[1].imag != 0 or multipliers[1].real < 0:
        return _OSCILLATION()
    if (gap := timescale_gap(fit, 2)) < CLEAR_GAP:
        return _NO_GAP(gap=gap, **_advice())
    return _NO_PLATEAUS(**_advice())
