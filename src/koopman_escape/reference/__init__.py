"""What follows from a two-dimensional model's equations, computed without sampling."""

from koopman_escape.reference.paths import (
    basin_boundary,
    full_prefactor,
    instanton,
    relaxation_path,
)
from koopman_escape.reference.solution import COARSE, RESOLUTION, solve

__all__ = [
    "COARSE",
    "RESOLUTION",
    "basin_boundary",
    "full_prefactor",
    "instanton",
    "relaxation_path",
    "solve",
]
