"""Checks that turn into warnings where the data cannot support an estimate."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from scipy.special import kolmogi

from koopman_escape.analysis.series.labelling import Labelling
from koopman_escape.analysis.series.timescales import Timescale
from koopman_escape.analysis.series.view import View
from koopman_escape.dictionaries.base import Dictionary
from koopman_escape.dictionaries.levels import Levels
from koopman_escape.errors import Remarks, option
from koopman_escape.operators.fits import Fit
from koopman_escape.report.text import counted, listed
from koopman_escape.series.trajectories import Series
from koopman_escape.states.partition import CLEAR_GAP, MAX_CROWDING, Partition, timescale_gap
from koopman_escape.states.stays import Stays, excess_length

ROUNDED = "the values change far faster than they mix, as in one rounded well"
_FEW_EXITS = 10


def _advice() -> str:
    return f". Other {option('columns')} may show states, and {option('states')} imposes them"


def objection(labelling: Labelling, view: View, found: list[Timescale]) -> str:
    """Why states that the spectrum suggested are not metastable after all; empty if they are."""
    assert view.partition
    gap = view.partition.gap
    if _is_clockwork(labelling.stays) or _is_clockwork(_without_brief(labelling.stays)):
        return "the series alternates at regular intervals, so it is an oscillation"
    # A random walk often lingers at two levels, so a few transitions need a wider gap.
    moves = int(labelling.counted.counts.sum())
    needed = CLEAR_GAP * (1 + 4 / max(moves / (len(labelling.network.counts) - 1), 1))
    if CLEAR_GAP <= gap < needed and moves < _FEW_EXITS * len(labelling.network.counts):
        return (
            f"a drift or one slow well can give {counted(moves, 'transition')} and a gap of "
            f"{gap:.2g} by chance{_advice()}"
        )
    if view.note and any(map(_is_clockwork, _each_state(labelling.stays))):
        return "the stays in one of them all last alike, as in an oscillation"
    if np.isnan(gap) and not view.warning and not labelling.has_jumps:
        return "there is no gap in the spectrum, and no jump between the levels"
    if view.note and moves < _FEW_EXITS:
        return "among the many quantities tried, one can pass a few times between two levels"
    implied = labelling.network.timescales()
    if implied[0] < view.series.dt * view.series.spacing * (view.series.spacing > 1) / 2:
        return "the values change from one row to the next"
    # Where nearly every value is a state, no modes are left over to show a gap.
    is_coarse = view.levels and 2 < view.levels.size < 2 * len(implied) + 2
    if view.note or is_coarse:
        outruns = 2 * np.exp(2 / np.sqrt(max(moves, 1))) * implied[0] < found[0].timescale
        if outruns or (is_coarse and _flickers_between_neighbours(labelling)):
            return ROUNDED + _advice()
    return ""


def _flickers_between_neighbours(labelling: Labelling) -> bool:
    """As a diffusing path does wherever it is rounded."""
    counts = labelling.counted.counts
    adjacent = np.trace(counts, 1) + np.trace(counts, -1)
    return adjacent > 0.9 * counts.sum() and excess_length(labelling.stays, 4) > 0


def _is_clockwork(stays: Stays) -> bool:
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
    if np.any(watched > 1.5 * means):
        return False
    relative = durations / means
    scatter = np.sqrt(np.sum((relative - 1) ** 2) / freedom)
    return bool(scatter < min(0.35, 0.03 * freedom))


def _each_state(stays: Stays) -> list[Stays]:
    masks = (stays.state == state for state in np.unique(stays.state))
    return [Stays(*(field[own] for field in vars(stays).values())) for own in masks]


def _without_brief(stays: Stays) -> Stays:
    """Noise splits the half cycles of an oscillation, so keep the stays that hold the time."""
    lengths = (stays.stop - stays.start).astype(float)
    held = np.bincount(stays.state, lengths)
    typical = np.bincount(stays.state, lengths**2)[held > 0] / held[held > 0]
    return stays.at_least(int(typical.min() / 4)) if len(typical) else stays


def why_no_states(fit: Fit) -> str:
    multipliers = fit.spectrum.multipliers
    if len(multipliers) < 2:
        return "only one value is ever revisited"
    if fit.modulus(1) < fit.noise_floor:
        return "no mode stands out from noise at this lag, so the timescale means nothing"
    if multipliers[1].imag != 0 or multipliers[1].real < 0:
        return "the slowest mode is an oscillation"
    if (gap := timescale_gap(fit, 2)) < CLEAR_GAP:
        return f"there is no clear gap (the slowest timescales are in ratio {gap:.2g}){_advice()}"
    return f"the slowest mode has no lasting plateaus, as in one well or a drift{_advice()}"


def check_spectrum(
    series: Series, dictionary: Dictionary, fit: Fit, found: list[Timescale], remarks: Remarks
) -> None:
    if short := [t.table.source for t in series.trajectories if t.frames <= fit.steps]:
        remarks.warn(f"Trajectories shorter than the lag give no pair: {listed(short, 3)}.")
    if isinstance(dictionary, Levels) and (lost := np.isnan(fit.spectrum.right[:, 0])).any():
        values = (
            np.array(series.labels)[dictionary.levels.astype(int)]
            if series.labels
            else dictionary.levels
        )
        remarks.warn(
            f"{lost.sum()} value(s), such as {values[lost][0]}, are never both left and "
            "re-entered at this lag. They are left out, and their frames count as gaps."
        )
    if not found:
        return
    slowest, multiplier = found[0], fit.spectrum.multipliers[1]
    if fit.modulus(1) < fit.noise_floor:
        remarks.warn("The slowest mode is within the noise: the lag is too long or the data few.")
    elif np.isfinite(slowest.period):
        remarks.warn(
            f"The second eigenvalue is {'complex' if multiplier.imag else 'negative'}: the mode "
            f"oscillates with period {slowest.period:.4g} (or an alias or harmonic), and its "
            "timescale is a damping time, not an escape time."
        )
    span = series.frames * series.dt
    if np.isnan(slowest.timescale):
        if slowest.method != "bound":
            remarks.warn("The slowest timescale cannot be measured: its mode does not decay.")
    elif slowest.timescale > span / 20 or slowest.hi > 5 * slowest.lo:
        remarks.warn(
            f"The slowest timescale is poorly known from data that span {span:.4g} {series.unit}. "
            "A trend gives such a mode as well."
        )
    elif slowest.timescale < series.dt and fit.modulus(1) >= fit.noise_floor:
        remarks.warn("The slowest timescale is shorter than the time step, and is not resolved.")


def check_markov(test: pd.DataFrame, remarks: Remarks) -> None:
    miss = (test["observed"] - test["predicted"]).abs()
    failed = test[miss > np.maximum(1.5 * test["margin"], 0.05)]
    for lag, predicted, observed, _ in failed.head(1).to_numpy():
        remarks.warn(
            f"The Chapman–Kolmogorov test fails: at lag {lag:g} the slowest mode's correlation is "
            f"{observed:.2f}, not the predicted {predicted:.2f}. The data have memory or noise."
        )


def without_unseen(
    found: list[Timescale], labelling: Labelling, remarks: Remarks
) -> list[Timescale]:
    """States that never communicate have no timescale: the fitted one is the dictionary's error."""
    pieces = connected_components(labelling.counted.counts, directed=False)[0]
    if pieces == 1:
        return found
    remarks.warn(
        f"No transition joins the states' {pieces} groups, so the time to pass between them is "
        "only known to be longer than the data, and occupancies only show where the runs began."
    )
    # With no event, each rate is below 3.69 / exposure at 97.5 %; relaxation sums two rates.
    bound = float(labelling.network.exposure.min() / -np.log(0.025) / 2)
    unseen = {"timescale": np.nan, "lo": bound, "hi": np.inf, "method": "bound", "converged": False}
    return [replace(t, **unseen) if t.mode <= pieces else t for t in found]  # type: ignore[arg-type]


def check_imposed(partition: Partition, remarks: Remarks) -> None:
    if not partition.gap >= CLEAR_GAP:
        remarks.warn(f"There is no clear gap after the imposed states (ratio {partition.gap:.2g}).")
    if partition.crowding > MAX_CROWDING:
        remarks.warn("The imposed states are not separated: many frames lie between them.")


def check_states(
    labelling: Labelling, states: pd.DataFrame, found: list[Timescale], dt: float, remarks: Remarks
) -> None:
    for row in states.itertuples():
        if row.exits == 0:
            remarks.warn(
                f"State {row.state} is never left: it is absorbing, or the data are too short. "
                "Its dwell time has only a lower bound."
            )
        elif row.exits < _FEW_EXITS:
            remarks.warn(
                f"State {row.state} is left only {counted(row.exits, 'time')}, so its times are "
                "rough. A drifting series can look the same."
            )
        elif row.exponential_p < 0.01 and _misfit(row, dt) > 0.1:
            remarks.warn(
                f"Stays in state {row.state} are not exponential (p = {row.exponential_p:.1g}), "
                "so one rate does not describe them."
            )
    is_filtered = labelling.is_decoded and not labelling.has_jumps
    if not is_filtered and (states["crossing_time"] > 0.9 * states["dwell_time"]).all():
        remarks.note(
            "The series jumps between states, so it cannot show paths that turn back at the "
            "boundary. Escape times assume that half do; if the jumps are real, use dwell times."
        )
    exits = max(int(states["exits"].sum()), 1)
    for implied, spectral in zip(labelling.network.timescales(), found, strict=False):
        implied = implied - dt / 2 if implied > dt else implied  # Rates count whole frames.
        allowed = max(0.2, 2 / np.sqrt(exits))
        if np.isfinite(implied) and abs(np.log(implied / spectral.timescale)) > allowed:
            remarks.warn(
                f"The counted transitions imply a timescale of {implied:.4g}, the spectrum "
                f"{spectral.timescale:.4g}. Noise may be adding transitions (see "
                f"{option('min_stay')}), or the sampling missing some; treat dwell times and "
                "rates with care."
            )
            break


def _misfit(state: Any, dt: float) -> float:
    """The Kolmogorov–Smirnov distance of the stays, less what whole frames alone would give.

    With thousands of stays the test rejects any real process, so the size of the misfit counts.
    """
    distance = kolmogi(state.exponential_p) / np.sqrt(state.exits)
    return float(distance - dt / state.dwell_time)
