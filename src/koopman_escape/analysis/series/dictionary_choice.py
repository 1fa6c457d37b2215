"""Choose a dictionary that the data can support."""

import numpy as np

from koopman_escape.analysis.series.coordinates import Coordinates
from koopman_escape.analysis.series.options import Options
from koopman_escape.analysis.series.survey import MAX_DISCRETE, Survey
from koopman_escape.dictionaries.base import Budget, Dictionary
from koopman_escape.dictionaries.choice import Choice, choose
from koopman_escape.dictionaries.levels import Levels
from koopman_escape.dictionaries.transformed import Transformed
from koopman_escape.doubts import Cause
from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.trajectories import Series

MAX_FUNCTIONS = 1000
"""The largest dictionary. Its sums take about 1.5 GB."""
# The default has at most so many polynomials, since the cost of a frame grows with their square.
_USUAL_FUNCTIONS = 100
# The frames for each function that the default aims at, and those below which a warning is given.
# With independent frames, the noise floor of the multipliers is then 0.14 and 0.45.
_FRAMES_PER_FUNCTION, _LEAST_FRAMES_PER_FUNCTION = 200, 20
_DEGREES = range(3, 13)  # Below 3 a polynomial cannot level off in two wells.


def check_size(series: Series, options: Options) -> None:
    """Refuse a dictionary that is too large, or contradictory, before any pass over the data."""
    kinds = {options.dictionary} - {"auto"}
    kinds |= {"polynomial"} if options.degree else set()
    kinds |= {"kernel"} if options.centres else set()
    if len(kinds) > 1:
        raise InputError(
            f"{option('degree')} is for the polynomial dictionary and {option('centres')} for the "
            "kernel one. Ask for one dictionary."
        )
    size = options.centres or 0
    if "polynomial" in kinds:
        periods = tuple(1.0 if k in series.periodic else None for k in range(len(series.names)))
        size = Choice("polynomial", options.degree or _DEGREES[0]).size(periods)
    if size > MAX_FUNCTIONS:
        raise InputError(
            f"This dictionary has {size} functions; the limit is {MAX_FUNCTIONS} (about 1.5 GB of "
            f"memory). Lower {option('degree')} or {option('centres')}, use fewer columns, or "
            "leave it to the default."
        )


_FEW_FRAMES = Cause(
    "few_frames",
    "{frames} frames are few for {functions} functions, so slow modes may be fitted noise. "
    "Use fewer columns or a smaller dictionary.",
)


def choose_dictionary(
    series: Series,
    survey: Survey,
    coordinates: Coordinates,
    options: Options,
    remarks: Remarks,
) -> Dictionary:
    kind = "polynomial" if options.degree else "kernel" if options.centres else options.dictionary
    if series.labels or kind == "discrete" or (kind == "auto" and _looks_discrete(survey)):
        if survey.levels is None:
            raise InputError(
                f"A series of discrete states is one column with at most {MAX_DISCRETE} values. "
                f"Choose it with {option('columns')}, or use another dictionary."
            )
        return Levels(survey.levels)
    sample = coordinates(survey.sample)
    angles = coordinates.angles
    periods = tuple(2 * np.pi if k in angles else None for k in range(len(sample)))
    chosen = choose(periods, _budget(options, survey.complete // _FRAMES_PER_FUNCTION), kind)
    dictionary = Transformed(coordinates, chosen.fit(sample, periods, scaled=True))
    if survey.complete < _LEAST_FRAMES_PER_FUNCTION * dictionary.size:
        remarks.warn(_FEW_FRAMES(frames=survey.complete, functions=dictionary.size))
    return dictionary


def _budget(options: Options, supported: int) -> Budget:
    degrees = range(options.degree, options.degree + 1) if options.degree else _DEGREES
    centres = options.centres or int(np.clip(supported, 20, 300))
    return Budget(_USUAL_FUNCTIONS, degrees, centres, supported)


def _looks_discrete(survey: Survey) -> bool:
    """Whether the values are whole numbers, and few enough that each recurs often."""
    levels = survey.levels
    if levels is None or np.any(levels != np.rint(levels)):
        return False
    return len(levels) <= min(1000, max(10, survey.complete // 50))
