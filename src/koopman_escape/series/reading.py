"""The options that say how to read a series."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator


def _as_list(value: Any) -> Any:
    if value is None:
        return []
    value = value.tolist() if hasattr(value, "tolist") else value
    return [value] if isinstance(value, str | int | float) else value


Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Column = str | int
ONE_OR_MANY = BeforeValidator(_as_list)


class Reading(BaseModel):
    """Columns go by name, or by number from 1."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    columns: Annotated[list[Column], ONE_OR_MANY] = Field(
        default=[],
        title="A,B",
        description="variables to analyse (default: every numeric column but time)",
    )
    log: Annotated[list[Column], ONE_OR_MANY] = Field(
        default=[], title="A", description="variables to replace by their logarithm"
    )
    periodic: Annotated[list[Column], ONE_OR_MANY] = Field(
        default=[], title="A", description="variables that are angles"
    )
    period: Positive | None = Field(
        default=None, description="period of the angles (default: 2π or 360, from their range)"
    )
    time: Column | None = Field(
        default=None,
        title="COLUMN",
        description="column of times or dates, or none to count rows (default: detected)",
    )
    dt: Positive | None = Field(
        default=None,
        description="time between rows; with a named time column, the step to resample to",
    )
    unit: Annotated[str, Field(min_length=1)] | None = Field(
        default=None,
        title="NAME",
        description="name of the time unit, for labels; nothing is converted",
    )
    backward: bool = Field(
        default=False, description="larger times, or later rows, are earlier (ages before present)"
    )
    between: tuple[float | str, float | str] | None = Field(
        default=None,
        title="LO HI",
        description="keep only the times or ISO dates from LO to HI, both included",
    )
    runs: Column | None = Field(
        default=None,
        title="COLUMN",
        description="column or dimension that tells trajectories apart; each if every array or "
        "group is one, none if there is only one (default: detected)",
    )
    missing: Annotated[list[float | str], ONE_OR_MANY] = Field(
        default=[], title="X", description="values that stand for a gap"
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, title="MARK", description="decimal mark of a text file (default: detected)"
    )
    sheet: str | None = Field(default=None, title="NAME", description="worksheet of an Excel file")
    encoding: str | None = Field(
        default=None, title="NAME", description="encoding of a text file (default: detected)"
    )
    chunk_size: Annotated[int, Field(ge=1)] | None = Field(
        default=None, title="N", description="frames read at a time; affects memory, not results"
    )

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except LookupError:
            raise ValueError("give a name such as utf-8, cp1251 or shift_jis") from None
        return name

    @field_validator("between", mode="before")
    @classmethod
    def _dates_as_text(cls, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [end.isoformat() if isinstance(end, date) else end for end in value]
        return value
