"""The options of `analyze`, shared by the command line, the Python call and config.yaml."""

from typing import Annotated, Any

from pydantic import Field

from koopman_escape.analysis.checked import checked
from koopman_escape.errors import InputError, option
from koopman_escape.series.reading import ONE_OR_MANY, Positive, Reading


class Options(Reading):
    """How to read and analyse a series. Columns go by name, or by number from 1.

    Its fields are the keywords of `analyze`, the flags of the command and the keys of a data set.

    >>> Options(columns="x", lag=5).columns
    ['x']
    """

    lag: Positive | None = Field(
        default=None, description="lag in the data's time unit (default: from a scan of lags)"
    )
    lags: Annotated[list[Positive], ONE_OR_MANY] = Field(
        default=[], title="X,Y", description="lags to scan (default: 1, 2, 4, … time steps)"
    )
    dictionary: str = Field(
        default="auto",
        title="KIND",
        description="polynomial, kernel or discrete (default: from the data)",
    )
    degree: Annotated[int, Field(ge=1)] | None = Field(
        default=None,
        title="N",
        description="degree of the polynomials (default: from the amount of data)",
    )
    centres: Annotated[int, Field(ge=2)] | None = Field(
        default=None,
        title="N",
        description="number of kernel centres (default: from the amount of data)",
    )
    states: Annotated[int, Field(ge=2, le=10)] | None = Field(
        default=None,
        title="N",
        description="impose this number of states (default: found from the data)",
    )
    core: Annotated[float, Field(gt=0.5, lt=1)] | None = Field(
        default=None,
        description="count a state as reached at this membership, with no model of the noise",
    )
    min_stay: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = Field(
        default=None,
        description="drop shorter stays as noise, in place of a model of it; 0 keeps all",
    )
    delays: Annotated[int, Field(ge=0, le=50)] | None = Field(
        default=None,
        title="N",
        description="add N earlier copies of each variable; 0 forbids the use of neighbouring "
        "frames (default: their means, if only these show states)",
    )
    delay: Positive | None = Field(
        default=None, description="time between the earlier copies (default: from their memory)"
    )
    detrend: Annotated[int, Field(ge=0, le=10)] | None = Field(
        default=None, title="N", description="remove a trend of degree N; 1 is a straight line"
    )
    season: Positive | None = Field(
        default=None, description="remove a cycle of this period, in the data's time unit"
    )


def checked_options(**settings: Any) -> Options:
    options = checked(Options, settings)
    if options.delay and not options.delays:
        raise InputError(
            f"{option('delay')} spaces the earlier copies. Give {option('delays')} too."
        )
    return options
