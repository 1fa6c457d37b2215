"""The timescales and the stays that one view gives, and what speaks against its states."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from koopman_escape.analysis.series.labelling import Labelling, label
from koopman_escape.analysis.series.objections import objection
from koopman_escape.analysis.series.options import Options
from koopman_escape.analysis.series.scan import fit_closely
from koopman_escape.analysis.series.timescales import Timescale, markov_table, timescales
from koopman_escape.analysis.series.view import View
from koopman_escape.doubts import Doubt
from koopman_escape.errors import Remarks
from koopman_escape.operators.fits import Fit
from koopman_escape.operators.lags import converged_fit
from koopman_escape.states.switching import led_by_states


@dataclass(frozen=True, eq=False)
class Outcome:
    view: View
    fit: Fit
    scan: list[Fit]
    timescales: list[Timescale]
    markov_test: pd.DataFrame
    labelling: Labelling | None
    objection: Doubt | None
    remarks: Remarks

    def labels(self, frames: np.ndarray) -> np.ndarray:
        """The state, or −1, at frames that are counted through all trajectories."""
        if not self.labelling:
            return np.full(len(frames), -1)
        return self.labelling.labels(self.view.series, frames)


def estimate(view: View, options: Options) -> Outcome:
    """Choose the lag, fit the spectrum there, and follow the view's states through the series."""
    remarks, partition = Remarks(), view.partition
    slow_modes, scan = partition.states - 1 if partition else 1, _switching_first(view, view.scan)
    # Between uneven rows, both ends of a shorter pair are often one measurement.
    # A window's mean lengthens a timescale, unless that is the slope between two lags beyond it.
    shortest = max(view.series.spacing, 2 * view.window * (view.window > 1))
    apart = [fit for fit in scan if fit.steps >= shortest] or scan[-1:]
    steps = view.own_lag or converged_fit(apart, 1, slow_modes).steps
    half = steps // 2 if steps // 2 >= max(view.window, view.series.spacing) else steps
    lags = sorted({half, steps, 2 * steps, 4 * steps})
    fits = fit_closely(view.series, view.dictionary, lags, view.scan)
    slowest = fits[steps].spectrum.timescale(1).value
    fits = dict(zip(fits, _switching_first(view, list(fits.values())), strict=True))
    found = timescales(fits, steps, slow_modes, view, remarks)
    markov_test = markov_table(fits, steps, found)
    fits = {lag: replace(fit, groups=()) for lag, fit in fits.items()}
    if fits[steps].spectrum.timescale(1).value < slowest:
        remarks.note(
            "A drift or an oscillation is slower than the switching between the states. The "
            "switching is listed first, and is what the checks use."
        )
    labelling, doubt = None, None
    if partition:
        fastest = found[:slow_modes][-1].timescale if found else np.nan
        labelling = label(view, fastest, options, remarks)
        doubt = objection(labelling, view, found)
    scan = [fits.get(each.steps, each) for each in scan]
    return Outcome(view, fits[steps], scan, found, markov_test, labelling, doubt, remarks)


def _switching_first(view: View, fits: list[Fit]) -> list[Fit]:
    if view.partition is None:
        return fits
    return led_by_states(fits, view.partition.coefficients, view.dictionary, view.survey.sample)
