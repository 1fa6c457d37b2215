"""The ways to an escape time. A new one is a module with an `Estimator`, and a line here."""

from koopman_escape.analysis.model.estimators import edmd, escapes, exact, law, ulam
from koopman_escape.analysis.model.estimators.base import Estimator

ESTIMATORS: list[Estimator] = [
    escapes.Escapes(),
    edmd.Edmd(),
    ulam.Ulam(),
    exact.Exact(),
    law.Law(),
]
"""In the order of the tables' rows."""
