"""Checks that turn into warnings where the data cannot support an estimate."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from scipy.special import kolmogi

from koopman_escape.analysis.series.labelling import Labelling
from koopman_escape.analysis.series.objections import FEW_EXITS
from koopman_escape.analysis.series.timescales import Timescale
from koopman_escape.dictionaries.base import Dictionary
from koopman_escape.dictionaries.levels import Levels
from koopman_escape.doubts import Cause
from koopman_escape.errors import Remarks, option
from koopman_escape.operators.fits import Fit
from koopman_escape.report.text import counted, listed
from koopman_escape.series.trajectories import Series
from koopman_escape.states.partition import CLEAR_GAP, MAX_CROWDING, Partition

# The jackknife takes the groups of pairs to be independent, so each must outlast the timescale.
_LEAST_TIMESCALES_SPANNED = 20
# An interval whose ends are further apart than this factor gives only an order of magnitude.
_WIDEST_INTERVAL = 5
# The Chapman–Kolmogorov test is made at several lags, so it must miss by more than its 95 % margin.
# Ample data reject any real process, so the correlation must also be off by a notable amount.
_MARKOV_MARGINS, _MARKOV_MISS = 1.5, 0.05
# Likewise for exponential stays: a p-value, and a Kolmogorov–Smirnov distance that matters.
_EXPONENTIAL_P, _EXPONENTIAL_MISFIT = 0.01, 0.1
# A diffusing path first reaches the boundary after half a stay, and a jump only at its end.
_JUMP_CROSSING = 0.9
# The counted and the spectral timescale may differ by this in log, or by two counting errors.
_COUNTING_MISMATCH = 0.2

_SHORT_TRAJECTORIES = Cause(
    "short_trajectories", "Trajectories shorter than the lag give no pair: {listed}."
)
_UNCONNECTED_VALUES = Cause(
    "unconnected_values",
    "{count} value(s), such as {example}, are never both left and re-entered at this lag. "
    "They are left out, and their frames count as gaps.",
)
_MODE_IN_NOISE = Cause(
    "mode_in_noise", "The slowest mode is within the noise: the lag is too long or the data few."
)
_OSCILLATING_MODE = Cause(
    "oscillating_mode",
    "The second eigenvalue is {kind}: the mode oscillates with period {period:.4g} (or an alias "
    "or harmonic), and its timescale is a damping time, not an escape time.",
)
_NO_DECAY = Cause("no_decay", "The slowest timescale cannot be measured: its mode does not decay.")
_SHORT_RECORD = Cause(
    "short_record",
    "The slowest timescale is poorly known from data that span {span:.4g} {unit}. "
    "A trend gives such a mode as well.",
)
_UNRESOLVED_TIMESCALE = Cause(
    "unresolved_timescale",
    "The slowest timescale is shorter than the time step, and is not resolved.",
)


def check_spectrum(
    series: Series, dictionary: Dictionary, fit: Fit, found: list[Timescale], remarks: Remarks
) -> None:
    """Warn of data that the fit left out, and of a slowest mode that gives no sound timescale."""
    if short := [t.table.source for t in series.trajectories if t.frames <= fit.steps]:
        remarks.warn(_SHORT_TRAJECTORIES(count=len(short), listed=listed(short, 3)))
    if isinstance(dictionary, Levels) and (lost := np.isnan(fit.spectrum.right[:, 0])).any():
        values = (
            np.array(series.labels)[dictionary.levels.astype(int)]
            if series.labels
            else dictionary.levels
        )
        remarks.warn(_UNCONNECTED_VALUES(count=int(lost.sum()), example=values[lost][0].item()))
    if not found:
        return
    slowest, multiplier = found[0], fit.spectrum.multipliers[1]
    if fit.modulus(1) < fit.noise_floor:
        remarks.warn(_MODE_IN_NOISE())
    elif np.isfinite(slowest.period):
        kind = "complex" if multiplier.imag else "negative"
        remarks.warn(_OSCILLATING_MODE(kind=kind, period=float(slowest.period)))
    span = series.frames * series.dt
    if np.isnan(slowest.timescale):
        if slowest.method != "bound":
            remarks.warn(_NO_DECAY())
    elif (
        slowest.timescale > span / _LEAST_TIMESCALES_SPANNED
        or slowest.hi > _WIDEST_INTERVAL * slowest.lo
    ):
        remarks.warn(_SHORT_RECORD(span=float(span), unit=series.unit))
    elif slowest.timescale < series.dt and fit.modulus(1) >= fit.noise_floor:
        remarks.warn(_UNRESOLVED_TIMESCALE())


_NOT_MARKOV = Cause(
    "not_markov",
    "The Chapman–Kolmogorov test fails: at lag {lag:g} the slowest mode's correlation is "
    "{observed:.2f}, not the predicted {predicted:.2f}. The data have memory or noise.",
)


def check_markov(test: pd.DataFrame, remarks: Remarks) -> None:
    """Warn of the first lag at which the Chapman–Kolmogorov `test` fails."""
    miss = (test["observed"] - test["predicted"]).abs()
    failed = test[miss > np.maximum(_MARKOV_MARGINS * test["margin"], _MARKOV_MISS)]
    for lag, predicted, observed, _ in failed.head(1).to_numpy().tolist():
        remarks.warn(_NOT_MARKOV(lag=lag, observed=observed, predicted=predicted))


_DISCONNECTED_STATES = Cause(
    "disconnected_states",
    "No transition joins the states' {groups} groups, so the time to pass between them is only "
    "known to be longer than the data, and occupancies only show where the runs began.",
)


def without_unseen(
    found: list[Timescale], labelling: Labelling, remarks: Remarks
) -> list[Timescale]:
    """Put a lower bound in place of each timescale between states that no transition joins.

    The true multiplier of such a mode is 1, so the fitted one measures only the dictionary's error.
    """
    pieces = connected_components(labelling.counted.counts, directed=False)[0]
    if pieces == 1:
        return found
    remarks.warn(_DISCONNECTED_STATES(groups=int(pieces)))
    # With no event, each rate is below 3.69 / exposure at 97.5 %; relaxation sums two rates.
    bound = float(labelling.network.exposure.min() / -np.log(0.025) / 2)
    unseen = {"timescale": np.nan, "lo": bound, "hi": np.inf, "method": "bound", "converged": False}
    return [replace(t, **unseen) if t.mode <= pieces else t for t in found]  # type: ignore[arg-type]


_IMPOSED_WITHOUT_GAP = Cause(
    "imposed_without_gap", "There is no clear gap after the imposed states (ratio {gap:.2g})."
)
_IMPOSED_NOT_SEPARATED = Cause(
    "imposed_not_separated", "The imposed states are not separated: many frames lie between them."
)


def check_imposed(partition: Partition, remarks: Remarks) -> None:
    """Warn if imposed states fail the tests that states found from the data must pass."""
    if not partition.gap >= CLEAR_GAP:
        remarks.warn(_IMPOSED_WITHOUT_GAP(gap=partition.gap))
    if partition.crowding > MAX_CROWDING:
        remarks.warn(_IMPOSED_NOT_SEPARATED(crowding=partition.crowding))


_NEVER_LEFT = Cause(
    "never_left",
    "State {state} is never left: it is absorbing, or the data are too short. "
    "Its dwell time has only a lower bound.",
)
_RARELY_LEFT = Cause(
    "rarely_left",
    "State {state} is left only {counted}, so its times are rough. "
    "A drifting series can look the same.",
)
_STAYS_NOT_EXPONENTIAL = Cause(
    "stays_not_exponential",
    "Stays in state {state} are not exponential (p = {p:.1g}), so one rate does not describe them.",
)
_COUNTS_DISAGREE = Cause(
    "counts_disagree",
    "The counted transitions imply a timescale of {implied:.4g}, the spectrum {spectral:.4g}. "
    "Noise may be adding transitions (see {option}), or the sampling missing some; treat dwell "
    "times and rates with care.",
)


def check_states(
    labelling: Labelling, states: pd.DataFrame, found: list[Timescale], dt: float, remarks: Remarks
) -> None:
    """Warn of states that one rate does not describe, and of counts that the spectrum belies."""
    for row in states.itertuples():
        if row.exits == 0:
            remarks.warn(_NEVER_LEFT(state=row.state))
        elif row.exits < FEW_EXITS:
            times = counted(row.exits, "time")
            remarks.warn(_RARELY_LEFT(state=row.state, exits=row.exits, counted=times))
        elif row.exponential_p < _EXPONENTIAL_P and _misfit(row, dt) > _EXPONENTIAL_MISFIT:
            remarks.warn(_STAYS_NOT_EXPONENTIAL(state=row.state, p=row.exponential_p))
    is_filtered = labelling.is_decoded and not labelling.has_jumps
    if not is_filtered and (states["crossing_time"] > _JUMP_CROSSING * states["dwell_time"]).all():
        remarks.note(
            "The series jumps between states, so it cannot show paths that turn back at the "
            "boundary. Escape times assume that half do; if the jumps are real, use dwell times."
        )
    exits = max(int(states["exits"].sum()), 1)
    for implied, spectral in zip(labelling.network.timescales(), found, strict=False):
        implied = implied - dt / 2 if implied > dt else implied  # Rates count whole frames.
        allowed = max(_COUNTING_MISMATCH, 2 / np.sqrt(exits))
        if np.isfinite(implied) and abs(np.log(implied / spectral.timescale)) > allowed:
            remarks.warn(
                _COUNTS_DISAGREE(
                    implied=float(implied), spectral=spectral.timescale, option=option("min_stay")
                )
            )
            break


def _misfit(state: Any, dt: float) -> float:
    """The Kolmogorov–Smirnov distance of the stays, less what whole frames alone would give.

    With thousands of stays the test rejects any real process, so the size of the misfit counts.
    """
    distance = kolmogi(state.exponential_p) / np.sqrt(state.exits)
    return float(distance - dt / state.dwell_time)
