"""One shard of a point's escapes."""

from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

from koopman_escape.analysis.model.direct.detection import joined_escapes
from koopman_escape.analysis.model.direct.ensemble import Ensemble
from koopman_escape.analysis.model.direct.plans import Plans
from koopman_escape.analysis.model.estimators.base import Work
from koopman_escape.analysis.model.estimators.edmd import Edmd
from koopman_escape.analysis.model.estimators.escapes import escapes_dataset
from koopman_escape.analysis.model.estimators.ulam import Ulam
from koopman_escape.simulate.scales import Scales


def time_escapes(
    settings: Mapping[str, Any], ensemble: xr.Dataset, shard: tuple[int, int]
) -> xr.Dataset:
    """Each shard learns the boundary anew, which takes a moment beside its runs."""
    plans, training = Plans.read(settings), Ensemble.from_dataset(ensemble)
    work = Work(Scales(plans.detection.load()), [Edmd(), Ulam()], plans, lambda _: training)
    return escapes_dataset(work, *shard)


def merged_escapes(shards: Iterable[xr.Dataset]) -> xr.Dataset:
    """An escapes.nc from its shards, in order."""
    return joined_escapes(shards)
