"""From a spectrum to a jump process: the rates between the states."""

import numpy as np
from scipy.linalg import logm

from koopman_escape.operators.edmd import EdmdSums


def coarse_rates(
    memberships: np.ndarray, shorter: EdmdSums, longer: EdmdSums, span: float
) -> np.ndarray:
    """The rate matrix Q, from row to column, with which the memberships evolve.

    `memberships` holds their coefficients, of shape (functions, states). The sums' lags differ by
    `span`; what the dictionary misses of the slow modes cancels between the two. Unlike the rates
    of a `Network`, these need no dated transitions, and so depend on no choice of cores.
    """

    def propagator(sums: EdmdSums) -> np.ndarray:
        gram, change = (memberships.T @ each @ memberships for each in (sums.gram, sums.change))
        return np.linalg.solve(gram, gram + change)

    return logm(np.linalg.solve(propagator(shorter), propagator(longer))).real / span
