"""Escape times by direct simulation: the study's converged protocol, in memory."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from koopman_escape.analysis.model.direct.costs import Prices
from koopman_escape.analysis.model.direct.detection import stored_crossings, stored_exits
from koopman_escape.analysis.model.direct.learnt import learnt_memberships
from koopman_escape.analysis.model.direct.planning import Effort, Planner, converged_plans
from koopman_escape.analysis.model.direct.plans import Plans
from koopman_escape.analysis.model.direct.spectra import SLOWER_MODE, stored_timescales
from koopman_escape.analysis.model.direct.training import train
from koopman_escape.analysis.model.estimators import ESTIMATORS
from koopman_escape.analysis.model.estimators.base import Work
from koopman_escape.analysis.model.estimators.escapes import (
    DISAGREES,
    PATHS_REACH_NO_WELL,
    TIMED_OUT,
    disagree,
    flagged_well_times,
)
from koopman_escape.analysis.model.found import Found
from koopman_escape.analysis.model.options import RunOptions
from koopman_escape.doubts import Cause

LOG = logging.getLogger(__name__)
STEP_FRACTION, STEP_HEATING = 0.08, 0.005
_LAGS_IN_AN_ESCAPE = 100
_MOST_ADDED_SECONDS, _SPARE_SECONDS, _MOST_SPARE = 60, 20, 4
_STRAY = (
    "The flow without noise does not show where the transitions from well {} are decided. Its exit "
    "time is to where going on and falling back are equally likely."
)
RIVAL_ESTIMATES = Cause("estimates_disagree", "the estimates by edmd and by {method} disagree")
UNCONFIRMED = Cause("unconfirmed", "no sound timescale bears them out")
SIGNS_OF_AN_UNLISTED_WELL = {
    cause.code
    for cause in (
        RIVAL_ESTIMATES,
        DISAGREES,
        TIMED_OUT,
        PATHS_REACH_NO_WELL,
        SLOWER_MODE,
        UNCONFIRMED,
    )
}


class Direct:
    def __init__(self, planner: Planner, options: RunOptions) -> None:
        self._planner, self._scales, self._options = planner, planner.scales, options
        self._effort = Effort(
            transitions=options.events * (len(self._scales) - 1),
            escapes=options.events * len(self._scales),
            step_fraction=STEP_FRACTION,
            step_heating=STEP_HEATING,
            lags_in_an_escape=_LAGS_IN_AN_ESCAPE,
            rungs_below=1 if len(self._scales) == 2 else 6,
            **options.model_dump(include={"dictionary", "dt", "lag", "duration"}),
        )
        self._plans = converged_plans(planner, self._effort)
        if "events" not in options.model_fields_set:
            spare = _SPARE_SECONDS / Prices(self._scales, False).training(self._plans.training)
            more = self._effort.transitions * int(np.clip(spare, 1, _MOST_SPARE))
            self._plans = converged_plans(planner, replace(self._effort, transitions=more))

    def seconds(self, measured: bool) -> float:
        """The forecast. Without `measured` speeds it is the same on every machine."""
        prices, plans = Prices(self._scales, measured), self._plans
        return prices.training(plans.training) + prices.detection(plans.detection, plans.training)

    def run(self) -> Found:
        work = self._trained(self._plans)
        if longer := self._lengthened(work):
            LOG.warning(
                "The slowest transitions are rarer than forecast, so the training is longer."
            )
            work = self._trained(longer)
        plan, spectra, escapes = work.plans.training, work.dataset("edmd"), work.dataset("escapes")
        ensemble, times = work.ensemble_of(plan), work.times()
        slowest = times.pop("edmd")
        rivals = [name for name, time in times.items() if disagree(time, slowest)]
        doubts = [RIVAL_ESTIMATES(method=name) for name in rivals]
        # The wells' times are trusted because an independent estimate bears them out.
        unchecked = [UNCONFIRMED()] if slowest.flags else doubts
        wells = [
            (leaving.flagged(*unchecked), dwell.flagged(*unchecked))
            for leaving, dwell in flagged_well_times(escapes, work.min_events)
        ]
        crossings = stored_crossings(escapes)
        chances = np.array([crossings.of(k).chances.sum(axis=1) for k in range(len(wells))])
        dwells = np.array([[dwell.value] for _, dwell in wells])
        assert ensemble.dictionary
        settings = {
            "dt": plan.dt,
            "lag": float(spectra.lag[spectra.used > 0][0]),
            "duration": plan.members * plan.expected_frames * plan.frame,
            "dictionary": ensemble.dictionary.description,
        }
        seen = self._scales.model.observe(_between_wells(escapes))
        with np.errstate(invalid="ignore"):
            rates = chances / chances.sum(axis=1, keepdims=True) / dwells
        return Found(
            "direct",
            self._scales,
            [slowest.flagged(*doubts), *stored_timescales(spectra)[1:]],
            wells,
            rates,
            learnt_memberships(spectra),
            np.hstack([ensemble.sample, seen]),
            settings,
            _convergence(spectra),
            tuple(_STRAY.format(k) for k in range(len(wells)) if not stored_exits(escapes, k)),
        )

    def _trained(self, plans: Plans) -> Work:
        ensemble, model = train(plans.training, scales=self._scales), self._scales.model
        estimators = [
            each
            for each in ESTIMATORS
            if each.source == "data" and each.is_planned(plans) and not each.lacking(model)
        ]
        return Work(self._scales, estimators, plans, lambda _: ensemble)

    def _lengthened(self, work: Work) -> Plans | None:
        """The pilot sees each well's own time, and groups of wells may exchange far more slowly."""
        time, plan = work.time("edmd"), work.plans.training
        lacking = self._options.events / max(time.effective_events, 1)
        affordable = _MOST_ADDED_SECONDS / Prices(self._scales, False).training(plan)
        # No amount of data resolves a mode that is gone within the lag.
        resolvable = max(self._planner.escape_times) > 4 * self._scales.relaxation_time
        if self._options.duration or not resolvable or min(lacking, affordable) < 4:
            return None
        duration = min(lacking, affordable) * plan.members * plan.expected_frames * plan.frame
        return converged_plans(self._planner, replace(self._effort, duration=duration))


def _between_wells(escapes: xr.Dataset) -> np.ndarray:
    """Points on the transitions, which the training's thin sample seldom holds."""
    chances = stored_crossings(escapes).chances.sum(axis=0)
    crossings = escapes.point.values[:, (chances > 0) & (chances < 1)][:, :2000]
    if "exit_point" not in escapes:
        return np.asarray(crossings)
    return np.hstack([crossings, escapes.exit_point.dropna("path").values])


def _convergence(spectra: xr.Dataset) -> pd.DataFrame:
    names = {"implied": "timescale", "implied_lo": "lo", "implied_hi": "hi"}
    table = spectra[list(names)].to_dataframe().reset_index()
    return table.rename(columns=names | {"slow_mode": "mode"})
