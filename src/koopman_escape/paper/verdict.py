"""The table of the paper's claims."""

from functools import cache

import pandas as pd

from koopman_escape.paper.claims import boundary, spectrum, times
from koopman_escape.study.results import Results

_PARTS = (
    times.escape_times,
    times.fits,
    boundary.boundary,
    boundary.other_noise,
    boundary.unequal_wells,
    spectrum.gap,
    spectrum.well_modes,
    spectrum.robustness,
    spectrum.sample_size,
    spectrum.density,
    spectrum.saddle,
)
_COLUMNS = [
    *("claim", "published", "paper_protocol", "converged", "exact"),
    *("criterion", "verdict", "replication_criterion", "replicates"),
]


@cache
def verdict(results: Results) -> pd.DataFrame:
    return pd.DataFrame([claim.row() for part in _PARTS for claim in part(results)])[_COLUMNS]
