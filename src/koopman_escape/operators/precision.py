"""Whether sums whose products were taken in single precision can be trusted."""

from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np

from koopman_escape.operators.edmd import EdmdSums, whitening


def is_precise(groups: Sequence[EdmdSums], most_reach: float) -> bool:
    total = reduce(add, groups)
    return not total.pairs or rounding_reach(total) <= most_reach


def rounding_reach(sums: EdmdSums) -> float:
    """About the most that the rounding of A − G can have moved an eigenvalue of EDMD.

    Entry (i, j) is off by at most the rounding times the norms of ψ_i and of the change of ψ_j.
    Solving for the operator magnifies that where the functions are nearly dependent on the data,
    as products of polynomials are if the variables move together.
    """
    if not np.isfinite(sums.change).all():
        return np.inf
    whiten, norms = whitening(sums.gram), (np.diag(sums.gram), 2 * np.abs(np.diag(sums.change)))
    first, second = (np.linalg.eigvalsh(whiten.T * np.abs(each) @ whiten)[-1] for each in norms)
    return float(np.finfo(np.float32).eps * np.sqrt(first * second))
