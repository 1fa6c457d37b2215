"""What follows from the equations of a model of one or two variables, computed without sampling."""

from koopman_escape.reference.budget import error_budget
from koopman_escape.reference.curves import (
    basin_boundary,
    full_prefactor,
    instanton,
    relaxation_path,
)
from koopman_escape.reference.geometry import line_distances
from koopman_escape.reference.scope import unsolvable
from koopman_escape.reference.solution import COARSE, RESOLUTION, solve
from koopman_escape.reference.stopping import killed_process, mean_first_passage

__all__ = [
    "COARSE",
    "RESOLUTION",
    "basin_boundary",
    "error_budget",
    "full_prefactor",
    "instanton",
    "killed_process",
    "line_distances",
    "mean_first_passage",
    "relaxation_path",
    "solve",
    "unsolvable",
]
