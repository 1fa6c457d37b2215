"""PLUMED, Colvars and xvg files."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from koopman_escape import InputError

TIMES = 0.5 * np.arange(120)
PLUMED = "#! FIELDS time phi d\n#! SET min_phi -pi\n#! SET max_phi pi\n"
GRACE = '# gmx\n@    title "Distance"\n@    xaxis  label "Time (ns)"\n@TYPE xy\n'


def rows(*columns):
    return "".join(" ".join(f"{v:8.3f}" for v in row) + "\n" for row in np.transpose(columns))


def test_plumed_names_and_periods(opened, written, x, y):
    path = written(PLUMED + "#! SET min_d 0\n#! SET max_d 2.5\n" + rows(TIMES, x, y))
    found = opened(path, columns=["d", "phi"])
    assert (found.series.periods, found.series.periodic) == ({0: 2.5, 1: 2 * np.pi}, [0, 1])
    assert_array_equal(found.runs, [[y, x]])
    assert not found.warnings


@pytest.mark.parametrize("unfinished", ["", "  40.000 1.2\n", "  40.000 1.234 0."])
def test_a_restart_replaces_the_rows_that_it_repeats(opened, written, x, y, unfinished):
    before = rows(TIMES[:80], np.append(x[:70], y[:10]), y[:80])
    found = opened(
        written(PLUMED + before + unfinished + PLUMED + rows(TIMES[70:], x[70:], y[70:]))
    )
    assert_array_equal(found.runs, [[x, y]])
    assert "10 row(s) are replaced" in found.notes
    assert ("cut short" in found.warnings) == bool(unfinished)


def test_a_restart_with_other_columns_and_a_start_from_zero(opened, written, x, y):
    again = "#! FIELDS time e phi\n" + rows(TIMES, x, y)
    found = opened(written(PLUMED + rows(TIMES, x, y) + again), columns="phi")
    assert_array_equal(found.runs, [[x], [y]])


@pytest.mark.parametrize("header", ["#! FIELDS time phi metad.bias", "# step phi E_harmonic1"])
def test_a_bias_is_no_variable_and_is_warned_of(opened, written, x, y, header):
    text = "".join(f"{500 * i} {a} {b}\n" for i, (a, b) in enumerate(zip(x, y, strict=True)))
    found = opened(written(f"{header}\n{text}"))
    assert found.names == ["phi"]
    assert "biased run" in found.warnings


def test_colvars_vectors_and_repeated_headers(opened, written, x, y):
    lines = [f"{500 * i} ( {y[i]} , 0.5 , {-y[i]} ) {x[i]}\n" for i in range(120)]
    header = "#  step  pos  dist\n"
    path = written(header + "".join(lines[:61]) + header + "".join(lines[60:]))
    found = opened(path, columns="dist")
    assert (found.series.dt, found.series.unit) == (500, "steps")
    assert_array_equal(found.x, x)
    assert opened(path, columns="pos").names == ["pos[1]", "pos[2]", "pos[3]"]


@pytest.mark.parametrize("end", ["", "60.000 0.", "60.000 0.123 -0.4", "60.000 0.123 -"])
def test_xvg_legends_unit_and_last_line(opened, written, x, y, end):
    legends = '@ s0 legend "loop"\n@ s1 legend "R\\sg\\N"\n'
    found = opened(written(GRACE + legends + rows(TIMES, x, y) + end))
    assert (found.names, found.series.dt, found.series.unit) == (["loop", "Rg"], 0.5, "ns")
    assert_array_equal(found.runs, [[x, y]])
    assert ("cut short" in found.warnings) == bool(end)


@pytest.mark.parametrize("micro", [r"\xm\f{}s", r"\8m\4s"])
def test_microseconds_in_the_symbol_font(opened, written, x, micro):
    assert opened(written(GRACE.replace("ns", micro) + rows(TIMES, x))).series.unit == "μs"


def test_xvg_sets_are_runs_or_variables(opened, written, x, y):
    sets = rows(TIMES, x) + "&\n" + rows(TIMES, y) + "&\n"
    found = opened(written(GRACE + sets))
    assert_array_equal(found.runs, [[x], [y]])
    assert "runs='none'" in found.warnings
    assert_array_equal(opened(written(GRACE + sets), runs="none").runs, [[x, y]])
    named = opened(written(GRACE + '@ s0 legend "a"\n@ s1 legend "b"\n' + sets), columns="b")
    assert_array_equal(named.runs, [[y]])


def test_xvg_error_bars_and_other_axes(opened, written, x, y):
    found = opened(written('@ xaxis label "Residue"\n@TYPE xydy\n' + rows(TIMES, x, y)))
    assert_array_equal(found.runs, [[x]])
    assert "no time series" in found.warnings


def test_times_in_different_units_are_not_pooled(opened, written, x):
    paths = [written(GRACE.replace("ns", unit) + rows(TIMES, x), unit) for unit in ("ns", "ps")]
    with pytest.raises(InputError, match=r"in ns and .* in ps"):
        opened(paths)


@pytest.mark.parametrize("times", [TIMES, TIMES + 60])
def test_xvg_sets_of_several_columns_keep_their_legends(opened, written, x, y, times):
    legends = '@ s0 legend "loop"\n@ s1 legend "gate"\n'
    found = opened(written(GRACE + legends + rows(TIMES, x, y) + "&\n" + rows(times, y, x) + "&\n"))
    assert found.names == ["loop", "gate"]
    assert_array_equal(found.runs, [[x, y], [y, x]])


@pytest.mark.parametrize(
    ("header", "names", "biased"),
    [
        ("#! FIELDS time phi sigma_phi height", ["phi"], True),
        ("#! FIELDS time phi ex.phi_fict ex.phi_vfict", ["phi", "ex.phi_fict"], True),
        ("#! FIELDS time phi d height", ["phi", "d", "height"], False),
        ("# step phi r_phi vr_phi", ["phi", "r_phi"], True),
        ("# step phi Ep_phi Ek_phi", ["phi"], True),
        ("# step phi r_gyr d", ["phi", "r_gyr", "d"], False),
    ],
)
def test_hills_and_extended_variables_show_a_bias(opened, written, x, y, header, names, biased):
    text = "".join(f"{500 * i} {x[i]} {y[i]} {-y[i]}\n" for i in range(120))
    found = opened(written(f"{header}\n{text}"))
    assert (found.names, "biased_run" in found.codes) == (names, biased)
