"""The calls of release 0.1's rules and scripts, in terms of today's library."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from koopman_escape.analysis.model.direct import detection, ensemble, learnt
from koopman_escape.analysis.model.direct.plans import Detection, Estimation
from koopman_escape.analysis.model.estimators import edmd, ulam
from koopman_escape.io.netcdf import stored_settings
from koopman_escape.paper import published, tables
from koopman_escape.simulate.scales import Scales
from koopman_escape.study import estimating, simulating, timing
from koopman_escape.study.measures import holdout, modes, network, residuals
from koopman_escape.study.points import shard_of as _shard_of
from koopman_escape.study.schedule import Schedule
from koopman_escape.study.scope import Scope

Settings = dict[str, Any]
fit, gaps = published.published_fit, tables.spectral_gaps
merged_escapes, holdout_dataset = timing.merged_escapes, holdout.holdout_dataset
_OFFERED = ("paper", "converged", "checks", "escapes", "edmd", "ulam", "reference", "theory")


class Study:
    def __init__(self, config: Mapping[str, Any]) -> None:
        scope = Scope(config, _OFFERED)
        self._schedule = schedule = Schedule(scope)
        self.settings, self.protocols, self.products = (
            scope.settings,
            scope.protocols,
            scope.products,
        )
        self.grid, self.points, self.points_of = (
            scope.grid.values,
            scope.grid.points,
            scope.points_of,
        )
        self.usable_methods, self.model_files = scope.methods, scope.model_files
        self.has_fits, self.has_check, self.outline = scope.has_fits, scope.has_check, scope.outline
        self.cost, self.forecast = schedule.cost, schedule.forecast

    def plan(self, protocol: str, point: str, stage: str) -> Settings:
        if stage == "summary":
            return self._schedule.summary(protocol, point).settings()
        if stage == "modes":
            return self._schedule.modes(point).settings()
        if stage in ("edmd", "ulam"):
            estimation = self._schedule.plans(protocol, point).estimation.settings()
            return estimation if stage == "ulam" else {"lags": estimation["lags"]}
        return self._schedule.run(protocol, point, stage).settings()

    def system(self, point: str) -> Settings:
        return self._schedule.system(point).settings()

    def reference(self, point: str) -> Settings:
        return self._schedule.solving(point).settings()


@dataclass
class Ensemble:
    dataset: xr.Dataset

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "Ensemble":
        return cls(dataset)

    def to_dataset(self) -> xr.Dataset:
        return self.dataset

    @property
    def plan(self) -> Settings:
        return stored_settings(self.dataset)


def start_server(shell: str | None) -> None:
    """None tells the rules to start each job in an interpreter of its own."""


def shard_of(wildcards: Any) -> tuple[int, int]:
    return _shard_of(wildcards) or (0, 1)


def simulate_ensemble(plan: Settings, shard: int = 0, shards: int = 1) -> Ensemble:
    return Ensemble(simulating.simulate_ensemble(plan, (shard, shards)))


def merged(shards: Iterable[Ensemble]) -> Ensemble:
    return Ensemble(simulating.merged_ensembles(shard.dataset for shard in shards))


def learnt_phi2(spectra: xr.Dataset) -> xr.Dataset:
    """The scripts only pass it on."""
    return spectra


def simulate_escapes(
    plan: Settings, phi: xr.Dataset, shard: int = 0, shards: int = 1
) -> xr.Dataset:
    return detection.detect(Detection.read(plan), learnt.learnt_boundary(phi), shard, shards)


def edmd_dataset(run: Ensemble, lags: list[int]) -> xr.Dataset:
    estimation = Estimation(lags=tuple(lags), symmetric=False, smoothing=())
    return edmd.edmd_dataset(ensemble.Ensemble.from_dataset(run.dataset), estimation)


def ulam_dataset(run: Ensemble, **plan: Any) -> xr.Dataset:
    typed = ensemble.Ensemble.from_dataset(run.dataset)
    return ulam.ulam_dataset(
        typed, Estimation.read(plan), Scales(typed.plan.load()).are_fixed_points
    )


def summarise(plan: Settings, files: Mapping[str, xr.Dataset]) -> tuple[pd.DataFrame, ...]:
    return estimating.estimate_point(plan, files)[1:]


def modes_dataset(sweep: Ensemble, degree: int, degrees: list[int]) -> xr.Dataset:
    return modes.modes_dataset(sweep.dataset, degree, degrees)


def network_dataset(run: Ensemble, lags: list[int]) -> xr.Dataset:
    return network.network_dataset(run.dataset, {"lags": lags, "symmetric": False, "smoothing": ()})


def residuals_dataset(sweep: Ensemble, degree: int) -> xr.Dataset:
    return residuals.residuals_dataset(sweep.dataset, degree)
