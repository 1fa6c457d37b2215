"""Pilot runs are made once, so that every machine derives the same plans from them."""

from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, ValidationError

from koopman_escape.analysis.model.direct.regrouping import with_states
from koopman_escape.io.atomic import write_text
from koopman_escape.models.model import Model
from koopman_escape.simulate.pilot import Pilot
from koopman_escape.simulate.scales import Scales


class _Memory(BaseModel):
    fingerprint: str
    starts: list[list[float]]
    pilot: Pilot


def remembered_scales(model: Model, states: int | None, path: Path) -> Scales:
    """The scales of the model with so many states. `path` keeps what took pilot runs to find."""
    wells = states or len(model.starts)
    with suppress(OSError, ValidationError):
        kept = _Memory.model_validate_json(path.read_bytes())
        if kept.fingerprint == model.fingerprint and len(kept.starts) == wells:
            regrouped = model if wells == len(model.starts) else model.with_starts(kept.starts)
            return Scales(regrouped, lambda _: kept.pilot)
    scales = with_states(Scales(model), wells)
    if scales.pilot:
        starts = scales.model.starts.tolist()
        memory = _Memory(fingerprint=model.fingerprint, starts=starts, pilot=scales.pilot)
        write_text(memory.model_dump_json(indent=1), path)
    return scales
