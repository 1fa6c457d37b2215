"""The options of `analyze`, shared by the command line, the Python call and config.yaml."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from koopman_escape.errors import InputError

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Column = str | int

TABLES = ("spectrum", "convergence", "states", "transitions", "stays", "rates", "pathways")
OUTPUT_FILES = (
    "analysis.json",
    "analysis.nc",
    "report.html",
    "figure.pdf",
    "series.csv",
    *(f"{table}.csv" for table in TABLES),
)


class Options(BaseModel):
    """How to read and analyse a series. Columns go by name, or by number from 1."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    columns: list[Column] = Field(
        default=[], description="variables to analyse (default: every numeric column but time)"
    )
    log: list[Column] = Field(default=[], description="variables to replace by their logarithm")
    periodic: list[Column] = Field(default=[], description="variables that are angles")
    period: Positive | None = Field(
        default=None, description="period of the angles (default: 2π or 360, from their range)"
    )
    time: Column | None = Field(
        default=None,
        description="column of times or dates, or none to count rows (default: detected)",
    )
    dt: Positive | None = Field(
        default=None,
        description="time between rows; with a named time column, the step to resample to",
    )
    unit: Annotated[str, Field(min_length=1)] | None = Field(
        default=None, description="name of the time unit, for labels; nothing is converted"
    )
    backward: bool = Field(
        default=False, description="larger times, or later rows, are earlier (ages before present)"
    )
    between: tuple[float | str, float | str] | None = Field(
        default=None, description="keep only the times or ISO dates from LO to HI, both included"
    )
    runs: Column | None = Field(
        default=None, description="column or dimension that tells independent trajectories apart"
    )
    missing: list[float | str] = Field(default=[], description="values that stand for a gap")
    decimal: Literal[".", ","] | None = Field(
        default=None, description="decimal mark of a text file (default: detected)"
    )
    sheet: str | None = Field(default=None, description="worksheet of an xlsx file")
    lag: Positive | None = Field(
        default=None, description="lag in the data's time unit (default: from a scan of lags)"
    )
    lags: list[Positive] = Field(
        default=[], description="lags to scan (default: 1, 2, 4, … time steps)"
    )
    dictionary: Literal["auto", "polynomial", "kernel", "discrete"] = Field(
        default="auto", description="functions on which the Koopman operator is estimated"
    )
    degree: Annotated[int, Field(ge=1)] | None = Field(
        default=None, description="degree of the polynomials (default: from the amount of data)"
    )
    centres: Annotated[int, Field(ge=2)] | None = Field(
        default=None, description="number of kernel centres (default: from the amount of data)"
    )
    states: Annotated[int, Field(ge=2, le=10)] | None = Field(
        default=None, description="impose this number of states (default: found from the data)"
    )
    core: Annotated[float, Field(gt=0.5, lt=1)] | None = Field(
        default=None,
        description="membership at which a state counts as reached (default: 0.75 to 0.95)",
    )
    min_stay: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = Field(
        default=None,
        description="ignore shorter stays as noise (default: only if they are in clear excess)",
    )
    chunk_size: Annotated[int, Field(ge=1)] | None = Field(
        default=None, description="frames read at a time; affects memory, not results"
    )

    @field_validator("columns", "log", "periodic", "missing", "lags", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> Any:
        if value is None:
            return []
        value = value.tolist() if hasattr(value, "tolist") else value
        return [value] if isinstance(value, str | int | float) else value

    @field_validator("between", mode="before")
    @classmethod
    def _dates_as_text(cls, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [end.isoformat() if isinstance(end, date) else end for end in value]
        return value


def checked_options(**settings: Any) -> Options:
    """Build `Options`, and report a mistake as an `InputError`."""
    try:
        return Options(**settings)
    except ValidationError as error:
        first = error.errors()[0]
        name = first["loc"][0]
        if first["type"] == "extra_forbidden":
            known = ", ".join(Options.model_fields)
            raise InputError(f"There is no option {name!r}. The options are: {known}.") from None
        raise InputError(f"Option {name} cannot be {first['input']!r}. {first['msg']}.") from None
