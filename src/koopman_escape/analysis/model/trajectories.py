"""A model's trajectories as a series."""

from math import ceil
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import BaseModel, Field

from koopman_escape.analysis.checked import checked
from koopman_escape.analysis.model.direct_times import STEP_FRACTION, STEP_HEATING
from koopman_escape.errors import InputError, option
from koopman_escape.io.netcdf import described
from koopman_escape.models.model import Model, as_model
from koopman_escape.models.system import observed_periods, plain_parameters
from koopman_escape.progress import Forecast
from koopman_escape.report.model.record import variable_names
from koopman_escape.series.reading import Positive
from koopman_escape.simulate.equations import propagator_of
from koopman_escape.simulate.scales import Scales
from koopman_escape.simulate.seeds import stream_seed
from koopman_escape.simulate.swarm import Swarm, chunk_frames

_USUAL_VALUES, _MOST_VALUES = 2**23, 2**30


class _Request(BaseModel):
    duration: Positive
    members: Annotated[int, Field(ge=1)]
    seed: Annotated[int, Field(ge=0)]
    dt: Positive | None
    spacing: Positive | None


def trajectories(
    model: Model,
    duration: float,
    members: int = 8,
    seed: int = 0,
    *,
    dt: float | None = None,
    spacing: float | None = None,
) -> xr.Dataset:
    """Solutions of dX = F(X) dt + σ(X) dW that last `duration`, from each well in turn.

    The variables x, y, z (or x1, x2, …) have the shape (member, time), and `analyze` takes them as
    they are. `dt` is the step of Heun's method. Frames are `spacing` apart: by default half a
    relaxation time, or more if there would be over eight million values.

    >>> import koopman_escape as ke
    >>> series = ke.trajectories(ke.Model("double_well"), duration=100, members=4, spacing=0.5)
    >>> dict(series.sizes), list(series)
    ({'member': 4, 'time': 201}, ['x', 'y'])
    """
    model = as_model(model)
    given = {"duration": duration, "members": members, "seed": seed, "dt": dt, "spacing": spacing}
    asked, scales, periods = checked(_Request, given), Scales(model), observed_periods(model)
    step = asked.dt or scales.heun_step(STEP_FRACTION, STEP_HEATING)
    values = asked.members * len(periods) * asked.duration
    stride = ceil(
        (asked.spacing or max(scales.relaxation_time / 2, values / _USUAL_VALUES)) / step - 1e-9
    )
    step = asked.spacing / stride if asked.spacing else step
    if values / (stride * step) > _MOST_VALUES:
        raise InputError(
            f"These trajectories would take {8 * values / (stride * step) / 1e9:.3g} GB. Give a "
            f"wider {option('spacing')}, or a shorter {option('duration')}."
        )
    frames = int(asked.duration / (stride * step) + 1e-9)
    turns, wells = np.divmod(np.arange(asked.members), len(scales))
    seeds = stream_seed(asked.seed, "trajectories", "", plain_parameters(model)).spawn(
        asked.members
    )
    propagator, starts = propagator_of(model, step), scales.starts(wells, turns)
    seen = np.empty((len(periods), asked.members, frames + 1))
    seen[:, :, 0] = model.observe(starts)
    swarm, length = Swarm(propagator, starts, seeds), chunk_frames(frames / stride, model.dimension)
    with Forecast("Simulating", asked.members * (frames + length) * stride) as forecast:
        for chunk in swarm.chunks(length, stride):
            first, part = chunk.earlier_frames + 1, chunk.frames[:, : frames - chunk.earlier_frames]
            seen[:, chunk.members, first : first + length] = model.observe(part).swapaxes(1, 2)
            forecast.update(chunk.frames[0].size * stride)
            if first + length > frames:
                swarm.retire(chunk.members)
    variables = {}
    for name, rows, period in zip(variable_names(len(seen)), seen, periods, strict=True):
        variables[name] = described(("member", "time"), rows, name)
        variables[name].attrs |= {"period": period} if period else {}
    times = described("time", np.arange(frames + 1) * stride * step, "time", "model time")
    about = {"model": repr(model), "seed": asked.seed, "dt": step}
    return xr.Dataset(
        variables, {"time": times}, about | {"warning": " ".join(propagator.warnings)}
    )
