"""The training runs of a study, from stored settings to datasets."""

from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

from koopman_escape.analysis.model.direct.ensemble import Ensemble, merged
from koopman_escape.analysis.model.direct.plans import Training
from koopman_escape.analysis.model.direct.training import train


def simulate_ensemble(
    settings: Mapping[str, Any], shard: tuple[int, int] | None = None
) -> xr.Dataset:
    """An ensemble.nc, or one shard of it."""
    ensemble = train(Training.read(settings), *shard or ())
    return (ensemble if shard else merged([ensemble])).to_dataset()


def merged_ensembles(shards: Iterable[xr.Dataset]) -> xr.Dataset:
    """An ensemble.nc from its shards, in order."""
    return merged(map(Ensemble.from_dataset, shards)).to_dataset()
