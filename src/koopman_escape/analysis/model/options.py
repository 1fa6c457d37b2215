"""The options of `escape_times`, shared by the Python call and the command line."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from koopman_escape.series.reading import Positive


class RunOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    seed: Annotated[int, Field(ge=0)] = Field(
        default=0, title="N", description="another seed gives an independent result (default: 0)"
    )
    method: Literal["auto", "direct", "weighted"] = Field(
        default="auto",
        title="KIND",
        description="direct or weighted (default: direct unless that would be slow)",
    )
    events: Annotated[int, Field(ge=20, le=10**8)] = Field(
        default=2000,
        title="N",
        description="transitions to learn from, and escapes from each well (default: 2000 or more)",
    )
    dt: Positive | None = Field(
        default=None, description="time step (default: from the fastest motion)"
    )
    lag: Positive | None = Field(
        default=None, description="lag of the Koopman operator (default: from the relaxation)"
    )
    duration: Positive | None = Field(
        default=None, description="time of all training data (default: that of the events)"
    )
    states: Annotated[int, Field(ge=2, le=10)] | None = Field(
        default=None, title="N", description="number of states (default: one for each start)"
    )
    workers: Annotated[int, Field(ge=1, le=1024)] | None = Field(
        default=None, title="N", description="cores to use; they change no number (default: all)"
    )
    dictionary: str = Field(
        default="auto", title="KIND", description="polynomial or kernel (default: by dimension)"
    )
