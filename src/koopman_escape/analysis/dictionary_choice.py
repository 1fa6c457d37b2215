"""Choose a dictionary that the data can support."""

import numpy as np

from koopman_escape.analysis.bases import Basis, ContinuousBasis, DiscreteBasis
from koopman_escape.analysis.coordinates import Coordinates, fit_coordinates
from koopman_escape.analysis.options import Options
from koopman_escape.analysis.survey import MAX_DISCRETE, Survey
from koopman_escape.dictionaries.harmonics import PeriodicPolynomials, function_count
from koopman_escape.dictionaries.kernels import Kernels
from koopman_escape.dictionaries.polynomials import Polynomials
from koopman_escape.errors import InputError, Remarks
from koopman_escape.operators.edmd import Dictionary
from koopman_escape.series.trajectories import Series

MAX_FUNCTIONS = 1000
_USUAL_FUNCTIONS = 100
_FRAMES_PER_FUNCTION = 200
_DEGREES = range(3, 13)  # Below 3 a polynomial cannot level off in two wells.


def check_size(series: Series, options: Options) -> None:
    """Refuse a dictionary that is too large, or contradictory, before any pass over the data."""
    kinds = {options.dictionary} - {"auto"}
    kinds |= {"polynomial"} if options.degree else set()
    kinds |= {"kernel"} if options.centres else set()
    if len(kinds) > 1:
        raise InputError(
            "--degree is for the polynomial dictionary and --centres for the kernel one. "
            "Ask for one dictionary."
        )
    size = options.centres or 0
    if "polynomial" in kinds:
        size = function_count(len(series.names), len(series.periodic), options.degree or 3)
    if size > MAX_FUNCTIONS:
        raise InputError(
            f"This dictionary has {size} functions; the limit is {MAX_FUNCTIONS} (about 1.5 GB of "
            "memory). Lower --degree or --centres, use fewer columns, or leave it to the default."
        )


def choose_basis(
    series: Series,
    survey: Survey,
    kept: list[int],
    period_of: dict[int, float],
    options: Options,
    remarks: Remarks,
) -> Basis:
    kind = "polynomial" if options.degree else "kernel" if options.centres else options.dictionary
    if series.labels or kind == "discrete" or (kind == "auto" and _looks_discrete(survey)):
        if survey.levels is None:
            raise InputError(
                f"A series of discrete states is one column with at most {MAX_DISCRETE} values. "
                "Choose it with --columns, or use another dictionary."
            )
        return DiscreteBasis(survey.levels)
    coordinates = fit_coordinates(survey.sample, kept, period_of, remarks)
    sample = coordinates(survey.sample)
    shape = len(sample), len(coordinates.angles)
    if kind == "kernel" or (kind == "auto" and function_count(*shape, 3) > _USUAL_FUNCTIONS):
        centres = options.centres or int(np.clip(survey.complete // _FRAMES_PER_FUNCTION, 20, 300))
        basis = _kernel_basis(coordinates, survey.sample, centres)
    else:
        budget = min(_USUAL_FUNCTIONS, survey.complete // _FRAMES_PER_FUNCTION)
        affordable = [degree for degree in _DEGREES if function_count(*shape, degree) <= budget]
        degree = options.degree or max(affordable, default=_DEGREES[0])
        polynomials = Polynomials.fit(sample, degree)
        dictionary: Dictionary = polynomials
        name = "polynomials"
        if coordinates.angles:
            dictionary = PeriodicPolynomials(polynomials, coordinates.angles)
            name = "polynomials and harmonics"
        description = f"{dictionary.size} {name} up to degree {degree}"
        basis = ContinuousBasis(description, coordinates, dictionary)
    if survey.complete < 20 * basis.size:
        remarks.warn(
            f"{survey.complete} frames are few for {basis.size} functions, so slow modes may be "
            "fitted noise. Use fewer columns or a smaller dictionary."
        )
    return basis


def _looks_discrete(survey: Survey) -> bool:
    """Whole numbers, each of which recurs often."""
    levels = survey.levels
    if levels is None or np.any(levels != np.rint(levels)):
        return False
    return len(levels) <= min(1000, max(10, survey.complete // 50))


def _kernel_basis(coordinates: Coordinates, sample: np.ndarray, centres: int) -> ContinuousBasis:
    angles = list(coordinates.angles)

    def encode(values: np.ndarray) -> np.ndarray:
        points = coordinates(values)
        if not angles:
            return points
        circle = [np.cos(points[angles]), np.sin(points[angles])]
        return np.vstack([np.delete(points, angles, axis=0), *circle])

    kernels = Kernels.fit(encode(sample), centres, standardise=False)
    description = f"{len(kernels.centres)} Gaussian kernels (Nyström) and the linear functions"
    return ContinuousBasis(description, encode, kernels)
