"""From a series to its states, transitions and timescales."""

from dataclasses import asdict
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from koopman_escape.analysis.measured import doubts
from koopman_escape.analysis.measured.coordinates import periods, varying
from koopman_escape.analysis.measured.dictionary_choice import check_size, choose_dictionary
from koopman_escape.analysis.measured.labelling import label, tables
from koopman_escape.analysis.measured.lags import impossible_lag, lags_to_scan
from koopman_escape.analysis.measured.options import Options, checked_options
from koopman_escape.analysis.measured.result import Analysis
from koopman_escape.analysis.measured.scan import fit_closely, scan_lags
from koopman_escape.analysis.measured.survey import Survey, survey
from koopman_escape.analysis.measured.timescales import (
    Timescale,
    convergence_table,
    markov_table,
    timescales,
)
from koopman_escape.dictionaries.base import Dictionary
from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.operators.fits import Fit
from koopman_escape.operators.lags import converged_fit
from koopman_escape.report.series.frames import Frames
from koopman_escape.report.series.outputs import FOLDER
from koopman_escape.series.selection import open_series
from koopman_escape.series.trajectories import Series
from koopman_escape.states.partition import Partition, find_partition, slow_coefficients


def analyze(data: Any, **options: Any) -> Analysis:
    """Find the metastable states, transitions and timescales of a time series.

    `data` is a path, an array of shape (frames, variables), a pandas or xarray object, or a list
    of these with one trajectory each. `options` are the fields of `Options`, for example
    `columns=["x", "y"], time="t", lag=5`. Read the result's `warnings` before citing a number.
    Raises `InputError` if the data or the options cannot be used.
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
    check_size(series, options)
    lags, own_lag = lags_to_scan(series, options, remarks)
    seen = survey(series, remarks)
    kept, period_of = varying(series, seen, remarks), periods(series, seen, options.period, remarks)
    dictionary = choose_dictionary(series, seen, kept, period_of, options, remarks)
    scanned = _scan(series, dictionary, lags, own_lag, options, remarks)
    scan = list(scanned.values())

    partition = find_partition(scan, dictionary, seen.sample, own_lag, options.states)
    if options.states and partition is None:
        raise InputError(
            f"The slow modes do not span {options.states} states. "
            f"Give fewer {option('states')}, or none."
        )
    slow_modes = partition.states - 1 if partition else 1
    steps = own_lag or converged_fit(scan, 1, slow_modes).steps
    fits, sums = fit_closely(
        series, dictionary, sorted({steps // 2, steps, 2 * steps, 4 * steps} - {0})
    )
    fit = fits[steps]
    found = timescales(fits, steps, slow_modes, bool(own_lag), remarks)
    markov_test = markov_table(fits, sums, steps, found)
    del sums

    labelling, cores = None, np.empty(0)
    if partition:
        cores = np.full(partition.states, options.core) if options.core else partition.cores
        fastest = found[:slow_modes][-1].timescale if found else np.nan
        labelling = label(series, dictionary, partition, cores, fastest, options.min_stay, remarks)
        if objection := doubts.objection(labelling, dictionary, found, partition.gap):
            verdict = (
                "The imposed states are doubtful" if options.states else "No metastable states"
            )
            remarks.warn(f"{verdict}: {objection}.")
        if objection and not options.states:
            partition = labelling = None
    else:
        remarks.warn(f"No metastable states: {doubts.why_no_states(fit)}.")
    found_tables = tables(series, labelling, cores)
    if partition and labelling:
        found = doubts.without_unseen(found, labelling, remarks)
        doubts.check_states(partition, labelling, found_tables["states"], found, series.dt, remarks)
    doubts.check_spectrum(series, dictionary, fit, found, remarks)
    if found and found[0].method != "bound":
        doubts.check_markov(markov_test, remarks)

    frames = Frames(
        series,
        dictionary,
        partition.coefficients if partition else _lone_mode(fit, dictionary, seen),
        partition.simplex if partition else None,
        labelling.by_trajectory if labelling else None,
    )
    scan = [fits.get(each.steps, each) for each in scan]
    return Analysis(
        spectrum=pd.DataFrame(map(asdict, found), columns=list(Timescale.__annotations__)),
        convergence=convergence_table(scan, max(len(found), 3)),
        markov_test=markov_test,
        lag=steps * series.dt,
        state_lag=(partition.steps if partition else steps) * series.dt,
        gap=partition.gap if partition else np.nan,
        dictionary=dictionary.description,
        warnings=remarks.warnings,
        notes=remarks.notes,
        options=options,
        _settings=options.model_dump(),
        _frames=frames,
        _sample=seen.sample,
        **_with_centres(found_tables, partition, frames, seen, period_of),
    )


def _scan(
    series: Series,
    dictionary: Dictionary,
    lags: list[int],
    own_lag: int,
    options: Options,
    remarks: Remarks,
) -> dict[int, Fit]:
    fits = scan_lags(series, dictionary, lags)
    for lag in options.lags:
        if round(lag / series.dt) not in fits:
            remarks.warn(impossible_lag(lag, series) + " That lag is skipped.")
    if not fits or (own_lag and own_lag not in fits):
        lag = options.lag or min(options.lags, default=series.dt)
        raise InputError(impossible_lag(lag, series) + " Check the lag and the gaps.")
    return fits


def _lone_mode(fit: Fit, dictionary: Dictionary, seen: Survey) -> np.ndarray:
    """The coefficients of φ₂ where there are no states, with its sign following the data."""
    if len(fit.spectrum.multipliers) < 2:
        return np.full((dictionary.size, 1), np.nan)
    coefficients = slow_coefficients(fit, dictionary, seen.sample, 1)
    sample = seen.sample[:, :: 1 + seen.sample.shape[1] // 5000]
    trend = np.nansum(dictionary.expand(coefficients, sample)[0] * (sample[0] - sample[0].mean()))
    return -coefficients if trend < 0 else coefficients


def _with_centres(
    found: dict[str, pd.DataFrame],
    partition: Partition | None,
    frames: Frames,
    seen: Survey,
    period_of: dict[int, float],
) -> dict[str, Any]:
    """Add each state's plateau of φ₂, and a table of where it lies in the user's variables."""
    series, centres = frames.series, []
    if partition:
        modes = frames.dictionary.expand(partition.coefficients, seen.sample)
        basins = np.where(np.isnan(modes[0]), -1, partition.simplex.coordinates(modes).argmax(0))
        for state in range(partition.states):
            inside = seen.sample[:, basins == state]
            centre = list(np.quantile(inside, 0.5, axis=1, method="lower"))
            for i, period in period_of.items():
                turns = np.angle(np.exp(2j * np.pi * inside[i] / period).mean()) / (2 * np.pi)
                centre[i] = seen.low[i] + (turns * period - seen.low[i]) % period
            centres.append([series.labels[int(centre[0])]] if series.labels else centre)
    found["states"]["phi2"] = partition.simplex.corners[:, 0] if partition else []
    return found | {"centres": pd.DataFrame(centres, columns=series.names)}
