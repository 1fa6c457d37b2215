"""The views of a series in which to look for states, from the plainest on."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from koopman_escape.analysis.series.abrupt import abrupt_proxy
from koopman_escape.analysis.series.coordinates import fit_coordinates, periods, varying
from koopman_escape.analysis.series.dictionary_choice import check_size, choose_dictionary
from koopman_escape.analysis.series.excerpt import excerpt
from koopman_escape.analysis.series.lags import impossible_lag, in_steps, lags_to_scan
from koopman_escape.analysis.series.options import Options
from koopman_escape.analysis.series.proxies import Proxy, proxies
from koopman_escape.analysis.series.scan import scan_lags
from koopman_escape.analysis.series.survey import survey
from koopman_escape.analysis.series.two_level_test import two_level_view
from koopman_escape.analysis.series.view import View
from koopman_escape.dictionaries.levels import Levels
from koopman_escape.doubts import Cause
from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.delays import extended, with_delays
from koopman_escape.series.trajectories import Series
from koopman_escape.states.partition import MAX_CROWDING, find_partition, partition

# Each proxy costs a scan of lags, and is one more chance of a false find.
_PROXIES_TRIED = 3
# A variable with up to so many values gets a categorical emission in place of a Gaussian one.
_FEW_VALUES = 24


def plain_view(series: Series, options: Options, remarks: Remarks) -> View:
    """The view of the user's own variables, with any delayed copies that were asked for."""
    window, own = 1, len(series.names)
    if options.delays:
        spacing = _delay(series, options, remarks)
        series, window = with_delays(series, options.delays, spacing), options.delays * spacing + 1
    check_size(series, options)
    lags, own_lag = lags_to_scan(series, options, remarks)
    seen = survey(series, remarks)
    kept, period_of = varying(series, seen, remarks), periods(series, seen, options.period, remarks)
    coordinates = fit_coordinates(seen.sample, kept, period_of, remarks)
    dictionary = choose_dictionary(series, seen, coordinates, options, remarks)
    if options.delays:  # A hidden chain weighs each frame once.
        coordinates = fit_coordinates(seen.sample, [i for i in kept if i < own], period_of, remarks)
    fits = scan_lags(series, dictionary, lags)
    for lag in options.lags:
        if round(lag / series.dt) not in fits:
            doubt = impossible_lag(lag, series)
            remarks.warn(doubt.within(f"{doubt} That lag is skipped."))
    if not fits or (own_lag and own_lag not in fits):
        lag = options.lag or min(options.lags, default=series.dt)
        raise InputError(impossible_lag(lag, series) + " Check the lag and the gaps.")
    # Within the window both ends of a pair share frames, which makes any noise look slow.
    scan = [fit for fit in fits.values() if fit.steps >= window or fit.steps == own_lag]
    scan = scan or list(fits.values())
    found = find_partition(scan, dictionary, seen.sample, own_lag, options.states)
    levels = None
    if seen.levels is not None and (len(seen.levels) <= _FEW_VALUES or series.labels):
        levels = Levels(seen.levels)
    return View(
        series, seen, coordinates, period_of, dictionary, scan, own_lag, found, levels, window
    )


_OVERLAPPING_STATES = Cause(
    "overlapping_states",
    "The two states overlap, and no gap in the spectrum confirms them. They rest on abrupt, "
    "one-sided steps that one well would not give. Weak events may be miscounted, and dwell times "
    "off by a third or more.",
)


def other_views(plain: View, options: Options) -> Iterator[View]:
    """Views that show states, for when the plain one does not, from the strongest evidence down.

    First come proxies with a gap in their own spectrum, then a proxy with clean jumps, then the
    two-level test, and last the test for abrupt steps.
    """
    longest = 1 if options.delays == 0 else max((plain.own_lag or plain.scan[-1].steps) // 4, 1)
    promising = proxies(plain, longest)[:_PROXIES_TRIED]
    for proxy in promising:
        if view := _through(proxy, plain, options.degree):
            sample = view.survey.sample
            found = find_partition(view.scan, view.dictionary, sample, view.own_lag, options.states)
            if found and found.crowding <= MAX_CROWDING:
                yield replace(view, partition=found)
    if options.states not in (None, 2):
        return
    # With little noise a polynomial resolves any drift of the levels, and puts that first.
    for proxy in [each for each in promising if each.is_clear and each.window == 1][:1]:
        yield from _halved(proxy, plain, MAX_CROWDING)
    if two_levels := two_level_view(plain):
        yield two_levels
    if abrupt := abrupt_proxy(plain, longest):
        doubt = _OVERLAPPING_STATES()
        yield from (replace(view, warning=doubt) for view in _halved(abrupt, plain, np.inf))


def _halved(proxy: Proxy, plain: View, crowding: float) -> Iterator[View]:
    """Two states, with the proxy itself as the only mode. There is then no gap to measure."""
    view = _through(proxy, plain, 1)
    found = partition(view.scan[0], view.dictionary, view.survey.sample, 2) if view else None
    if view and found and found.crowding <= crowding:
        yield replace(view, partition=replace(found, gap=np.nan))


def _through(proxy: Proxy, plain: View, degree: int | None) -> View | None:
    """A view whose dictionary is of the proxy alone, as yet without a partition."""
    span, unheard = proxy.window + proxy.reach, Remarks()
    mean = f"the mean over {proxy.window * plain.series.dt:g} of " if proxy.window > 1 else ""
    series = extended(plain.series, [mean + name for name in proxy.names], proxy, span)
    seen = survey(series, unheard)
    own = fit_coordinates(
        seen.sample, list(range(len(plain.series.names), len(series.names))), {}, unheard
    )
    dictionary = choose_dictionary(series, seen, own, Options(degree=degree), unheard)
    lags = [fit.steps for fit in plain.scan if fit.steps >= span]
    if not (scan := list(scan_lags(series, dictionary, lags).values())):
        return None
    used = mean + " and ".join(proxy.names)
    note = f"The slowest mode of the variables showed no states. The results are for {used}."
    note += f" {option('delays', 0)} forbids the use of neighbouring frames." if span > 1 else ""
    view = replace(plain, series=series, survey=seen, dictionary=dictionary, scan=scan)
    return replace(view, partition=None, window=plain.window + span - 1, note=note)


def _delay(series: Series, options: Options, remarks: Remarks) -> int:
    """The frames between delayed copies.

    By default the copies together span the lag at which the first variable's autocorrelation has
    fallen by a fifth.
    """
    assert options.delays
    if series.labels:
        raise InputError(f"Named states cannot have delayed copies. Drop {option('delays')}.")
    if options.delay:
        spacing = in_steps(options.delay, series, remarks)
    else:
        first = excerpt(series, lambda values: values[:1], 2**17, held=True).values[0]
        first = np.nan_to_num(first - np.nanmean(first)) if np.isfinite(first).any() else first
        memory = np.fft.irfft(np.abs(np.fft.rfft(first, 2 * len(first))) ** 2)[1 : len(first) + 1]
        reach = min(1 + int(np.argmax(memory < 0.8 * memory[0])), len(first) / 100)
        spacing = int(np.ceil(max(reach / options.delays, series.spacing)))
    longest = max(each.frames for each in series.trajectories)
    if not 0 < spacing * options.delays < longest / 2:
        raise InputError(
            f"The delays must be at least one step ({series.dt:g}) apart, and together span less "
            f"than half a trajectory. Change {option('delays')} or {option('delay')}."
        )
    remarks.note(
        f"Each variable has {options.delays} earlier copies, {spacing * series.dt:g} apart."
    )
    return spacing
