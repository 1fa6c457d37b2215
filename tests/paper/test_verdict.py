"""Each criterion of the verdict holds on one made-up study, and fails on another."""

import pytest

from koopman_escape.paper import published, verdict
from koopman_escape.paper.budget import error_budget
from koopman_escape.paper.claims import boundary, spectrum, times
from koopman_escape.paper.claims.grading import FAILS, HOLDS, UNTESTED
from koopman_escape.paper.saddle import three_states

TABLE = {"times": "table"}
BOTH, EXACT, DATA = ("exact", "data"), ("exact",), ("data",)
# The rows, the columns that are graded, and the changes under which they hold and fail.
CASES = [
    (times.escape_times, "Mean exit times", BOTH, {}, {"factor": 1.4}),
    (times.escape_times, "1/|λ₂| is", BOTH, {}, {"spectral_factor": 1.5}),
    (times.escape_times, "Ulam's method", DATA, {}, {"ulam_factor": 1.4}),
    (times.escape_times, "τ(μ)/τ(0)", BOTH, {}, {"factor": lambda mu: 1 + mu}),
    (times.escape_times, "A transition takes", EXACT, {}, {"dwell_factor": 0.5}),
    (times.fits, "Table II: ΔΦ", DATA, {}, {"fit_factor": 1.1}),
    (times.fits, "Table II: Z", DATA, {}, {"fit_factor": 2}),
    (times.fits, "Table II: ΔΦ", EXACT, TABLE, {"tilt": 0.02} | TABLE),
    (times.fits, "Table II: Z", EXACT, TABLE, {"factor": 3} | TABLE),
    (times.fits, "Table II's intervals", DATA, {}, {"fit_width": 2}),
    (times.fits, "ΔΦ falls", EXACT, {}, {"fall": 0.003}),
    (times.fits, "ΔΦ falls", DATA, TABLE, {}),
    (boundary.boundary, "φ₂'s zero line", BOTH, {}, {"distance": 0.1}),
    (boundary.boundary, "Its sign marks", DATA, {}, {"chance": 0.1}),
    (boundary.boundary, "For μ ≤ 1", BOTH, {}, {"far": lambda mu: 0.2}),
    (boundary.boundary, "For larger μ", BOTH, {}, {"far": lambda mu: 0}),
    (boundary.other_noise, "φ₂ hardly", BOTH, {}, {"noise_effect": 0.2}),
    (boundary.unequal_wells, "In unequal wells", EXACT, {}, {"zero_distance": 0.2}),
    (boundary.unequal_wells, "The same, if", EXACT, {}, {"distance": 0.2}),
    (spectrum.gap, "The spectral gap", BOTH, {}, {"spectral_factor": lambda mu: 1 + mu**2}),
    (spectrum.well_modes, "Table I:", BOTH, {}, {"well_factor": 1.2}),
    (spectrum.well_modes, "Those modes", BOTH, {"wells": "jacobian"}, {"well_factor": 1.4}),
    (spectrum.robustness, "The fast modes", DATA, {}, {"fast_shift": 0.2}),
    (spectrum.robustness, "So does λ₂", DATA, {}, {"slow_shift": 0.2}),
    (spectrum.sample_size, "Accuracy is lost", DATA, {}, {"errors": [0.01, 0.01, 0.05, 0.01]}),
    (spectrum.density, "The stationary", BOTH, {}, {"gibbs": 0.3}),
    (spectrum.saddle, "One real mode", BOTH, {}, {"saddle_later": 1}),
    (spectrum.saddle, "That mode is", BOTH, {}, {"saddle_share": 0.3}),
    (spectrum.saddle, "Its rate", BOTH, {}, {"saddle_rate": 3}),
]
COLUMNS = {"exact": "verdict", "data": "replicates"}


def outcomes(made_up, part, start, source, changes):
    results = made_up(**{source: changes})
    rows = [claim.row() for claim in part(results) if claim.claim.startswith(start)]
    return {row[COLUMNS[source]] for row in rows}


@pytest.mark.parametrize(
    ("part", "start", "source", "holding", "failing"),
    [(part, start, source, *ways) for part, start, sources, *ways in CASES for source in sources],
)
def test_a_criterion_can_hold_and_fail(made_up, part, start, source, holding, failing):
    assert outcomes(made_up, part, start, source, holding) == {HOLDS}
    assert outcomes(made_up, part, start, source, failing) == {FAILS}


def test_the_published_intervals_would_suit_five_times_the_escapes(made_up, monkeypatch):
    assert outcomes(made_up, times.fits, "Table II's intervals", "exact", {}) == {FAILS}
    monkeypatch.setattr(published, "ESCAPES", 500)
    assert outcomes(made_up, times.fits, "Table II's intervals", "exact", {}) == {HOLDS}


def test_every_graded_cell_has_a_case(made_up):
    cases = [(start, source) for _, start, sources, *_ in CASES for source in sources]
    cases.append(("Table II's intervals", "exact"))
    for row in verdict.verdict(made_up()).to_dict("records"):
        for source, column in COLUMNS.items():
            has_case = any(row["claim"].startswith(s) and source == own for s, own in cases)
            assert has_case == (row[column] != UNTESTED), (row["claim"], column)


@pytest.mark.parametrize(("share", "agrees"), [(1, True), (0.3, False)])
def test_the_three_state_table_can_disagree(made_up, share, agrees):
    table = three_states(made_up(data={"saddle_share": share})).query("kind == 'saddle'")
    assert set(table.agrees) == {agrees} and (table.chain_share > 0.99).all()


def test_the_error_budget_passes_on_the_solvers_warnings(made_up):
    sentences = "The times of rung learnt differ by 5.3 %: act.", "A look every 0.5 is longer."
    table = error_budget(made_up(exact={"warning": " ".join(sentences)})).query("mu == 0")
    assert table.dropna(subset="solver_warning").set_index("step").solver_warning.to_dict() == {
        "φ₂ from finite data": f"α = 0.2: {sentences[0]}",
        "looks at discrete times": f"α = 0.2: {sentences[1]}",
    }
