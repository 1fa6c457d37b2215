"""From a series to its states, transitions and timescales."""

from dataclasses import asdict, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from koopman_escape.analysis.series import diagnostics
from koopman_escape.analysis.series.forcing import suggest_removal, without_forcing
from koopman_escape.analysis.series.objections import ROUNDED_WELL, why_no_states
from koopman_escape.analysis.series.options import Options, checked_options
from koopman_escape.analysis.series.outcome import Outcome, estimate
from koopman_escape.analysis.series.result import Analysis
from koopman_escape.analysis.series.search import other_views, plain_view
from koopman_escape.analysis.series.survey import Survey, survey
from koopman_escape.analysis.series.tables import tables
from koopman_escape.analysis.series.timescales import Timescale, convergence_table
from koopman_escape.analysis.series.transition_paths import typical_paths
from koopman_escape.dictionaries.base import Dictionary
from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.operators.fits import Fit
from koopman_escape.report.series.frames import Frames
from koopman_escape.report.series.outputs import FOLDER
from koopman_escape.series.selection import open_series
from koopman_escape.series.trajectories import Series
from koopman_escape.states.partition import MAX_CROWDING, slow_coefficients


def analyze(data: Any, **options: Any) -> Analysis:
    """Find the metastable states, transitions and timescales of a time series.

    `data` is a path, an array of shape (frames, variables), a pandas or xarray object, or a list
    of these with one trajectory each. `options` are the fields of `Options`, for example
    `columns=["x", "y"], time="t", lag=5`. Read the result's `warnings` before citing a number.
    Raises `InputError` if the data or the options cannot be used.

    A mode φ with E[φ(X(t + lag)) | X(t)] = σ φ(X(t)) has the timescale −lag / log|σ|.

    >>> rng = np.random.default_rng(0)
    >>> levels = np.cumsum(rng.random(20_000) < 1 / 50) % 2
    >>> result = analyze(levels + 0.3 * rng.normal(size=20_000))
    >>> result.states.dwell_time.round(-1).tolist()
    [50.0, 50.0]
    """
    return _analyze(data, checked_options(**options))


def analyze_files(files: list[Any], options: Options, folder: str | PathLike[str]) -> Analysis:
    """Analyse files as trajectories of one system, and write `OUTPUT_FILES` into `folder`."""
    FOLDER.check(folder, files)
    analysis = _analyze(list(files), options)
    analysis.save(folder)
    return analysis


def _analyze(data: Any, options: Options) -> Analysis:
    remarks = Remarks()
    series = open_series(data, options, remarks)
    if options.detrend or options.season:
        seen = survey(series, remarks)
        rough = without_forcing(series, seen, np.zeros(len(seen.sample_frames)), options, remarks)
        first = _best_outcome(rough, options, Remarks())
        labels = first.labels(seen.sample_frames)
        series = without_forcing(series, seen, labels, options, remarks)
    return _analysis(series, _best_outcome(series, options, remarks), options, remarks)


def _best_outcome(series: Series, options: Options, remarks: Remarks) -> Outcome:
    """The outcome of the first view whose states meet no objection, or else of the plain view."""
    plain = plain_view(series, options, remarks)
    outcome = estimate(plain, options) if plain.partition else None
    if outcome and not outcome.objection and plain.partition.crowding <= MAX_CROWDING:  # type: ignore[union-attr]
        return outcome
    # A running mean of a rounded well lingers at the same values, so other views would be fooled.
    is_rounded = outcome and outcome.objection and outcome.objection.code == ROUNDED_WELL.code
    for view in [] if is_rounded else other_views(plain, options):
        if not (other := estimate(view, options)).objection:
            return other
    if options.states and not outcome:
        raise InputError(
            f"The slow modes do not span {options.states} states. "
            f"Give fewer {option('states')}, or none."
        )
    return outcome or estimate(plain, options)


def _analysis(series: Series, outcome: Outcome, options: Options, remarks: Remarks) -> Analysis:
    view, fit, found = outcome.view, outcome.fit, outcome.timescales
    remarks.notes += [*filter(None, [view.note]), *outcome.remarks.notes]
    remarks.warnings += [*filter(None, [view.warning]), *outcome.remarks.warnings]
    if outcome.objection and options.states:
        remarks.warn(
            outcome.objection.within(f"The imposed states are doubtful: {outcome.objection}.")
        )
    elif outcome.objection or not outcome.labelling:
        reason = outcome.objection or why_no_states(fit)
        remarks.warn(reason.within(f"No metastable states: {reason}."))
        outcome = replace(outcome, labelling=None, view=replace(view, partition=None))
    labelling, partition = outcome.labelling, outcome.view.partition
    found_tables = tables(series, labelling)
    found_tables["states"]["phi2"] = partition.simplex.corners[:, 0] if partition else []
    if partition and labelling:
        found = diagnostics.without_unseen(found, labelling, remarks)
        if options.states and view.is_plain:
            diagnostics.check_imposed(partition, remarks)
        diagnostics.check_states(labelling, found_tables["states"], found, series.dt, remarks)
    diagnostics.check_spectrum(series, view.dictionary, fit, found, remarks)
    if found and found[0].method != "bound":
        diagnostics.check_markov(outcome.markov_test, remarks)
    labels = outcome.labels(view.survey.sample_frames)
    suggest_removal(series, view.survey, labels, options, remarks)

    frames = Frames(
        series,
        view.series,
        view.dictionary,
        partition.coefficients if partition else _lone_mode(fit, view.dictionary, view.survey),
        partition.simplex if partition else None,
        labelling.by_trajectory if labelling else None,
    )
    return Analysis(
        spectrum=pd.DataFrame(map(asdict, found), columns=list(Timescale.__annotations__)),
        convergence=convergence_table(outcome.scan, max(len(found), 3)),
        markov_test=outcome.markov_test,
        centres=_centres(series, outcome, labels),
        transition_paths=typical_paths(view, series.names, labelling),
        lag=fit.steps * series.dt,
        state_lag=(partition or fit).steps * series.dt,
        gap=partition.gap if partition else np.nan,
        dictionary=view.dictionary.description,
        warnings=remarks.warnings,
        notes=remarks.notes,
        options=options,
        _settings=options.model_dump(),
        _frames=frames,
        _sample=view.survey.sample,
        **found_tables,
    )


def _lone_mode(fit: Fit, dictionary: Dictionary, seen: Survey) -> np.ndarray:
    """The coefficients of φ₂ where there are no states, with its sign following the data."""
    if len(fit.spectrum.multipliers) < 2:
        return np.full((dictionary.size, 1), np.nan)
    coefficients = slow_coefficients(fit, dictionary, seen.sample, 1)
    sample = seen.sample[:, :: 1 + seen.sample.shape[1] // 5000]
    trend = np.nansum(dictionary.expand(coefficients, sample)[0] * (sample[0] - sample[0].mean()))
    return -coefficients if trend < 0 else coefficients


def _centres(series: Series, outcome: Outcome, labels: np.ndarray) -> pd.DataFrame:
    """Each state's median in the user's variables, over the frames of its basin or its stays."""
    view, labelling, centres = outcome.view, outcome.labelling, []
    if labelling:
        seen, states = view.survey, len(labelling.cores)
        # Noise carries frames into another basin, so a decoded state is the better guide.
        if not labelling.is_decoded or len(np.unique(labels[labels >= 0])) < states:
            memberships = view.memberships(seen.sample)
            labels = np.where(np.isnan(memberships[0]), -1, memberships.argmax(axis=0))
        for state in range(states):
            inside = seen.sample[: len(series.names)].compress(labels == state, axis=1)
            centre = list(np.quantile(inside, 0.5, axis=1, method="lower"))
            for i in set(view.periods) & set(series.periodic):
                period = view.periods[i]
                turns = np.angle(np.exp(2j * np.pi * inside[i] / period).mean()) / (2 * np.pi)
                centre[i] = seen.low[i] + (turns * period - seen.low[i]) % period
            centres.append([series.labels[int(centre[0])]] if series.labels else centre)
    return pd.DataFrame(centres, columns=series.names)
