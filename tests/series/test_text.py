"""Text that once lost rows or names without a word, and long files that Arrow reads in part."""

import bz2
import gzip
import lzma
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from koopman_escape import InputError
from koopman_escape.series import sources


def csv(x, header="time,x"):
    return header + "\n" + "".join(f"{time},{value}\n" for time, value in enumerate(x))


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_every_stream_of_a_compressed_file_is_read_or_it_is_refused(opened, written, x, module):
    text = csv(x).encode()
    first, second, third = (module.compress(text[i : i + 500]) for i in (0, 500, 1000))
    assert_array_equal(opened(written(first + b"\0" * 8 + second + third + b"\0" * 4)).x, x)
    for broken in (b"?" + second[1:], second[:30] + b"?" * 9 + second[39:]):
        with pytest.raises(InputError, match="is damaged"):
            opened(written(first + broken + third))
    with pytest.raises(InputError, match="is damaged"):
        opened(written(first + second[:-9]))


@pytest.mark.parametrize(
    "names",
    [
        ["half open", "half shut", "wide open"],
        ["open", "half open", "not quite shut"],
        ["open 1", "open 2", "shut 1"],
        ["#home", "work", "@sea"],
        ["#1", "#2", "off"],
        ["#a", "#b", "%c"],
    ],
)
@pytest.mark.parametrize("rows", [120, 3000])
def test_names_of_states_stay_whole(opened, written, small_blocks, names, rows):
    states = np.repeat([0, 1, 0, 2], rows // 4)
    texts = ["gate\n" + "".join(f"{names[state]}\n" for state in states)]
    for mark in " ," if names[0][0] != "#" else ",":
        texts.append(
            f"t{mark}gate\n" + "".join(f"{t}{mark}{names[s]}\n" for t, s in enumerate(states))
        )
    for text in texts:
        found = opened(written(text))
        assert (found.names, found.series.labels) == (["gate"], sorted(names))
        assert [found.series.labels[int(code)] for code in found.x] == [names[s] for s in states]


def test_named_states_beside_a_time_of_day(opened, written):
    text = "".join(f"8:{minute:02},{'on' if minute % 9 < 4 else 'off'}\n" for minute in range(60))
    found = opened(written("time,gate\n" + text))
    assert (found.series.dt, found.x.sum(), len(found.x)) == (60, 28, 60)


@pytest.mark.parametrize("gap", ["#REF!", "#NAME?", "NA", "null"])
def test_rows_of_errors_are_gaps_wherever_they_stand(opened, written, x, gap):
    lost = np.isin(np.arange(120), [0, 1, 50, 119])
    text = "".join(f"{gap if bad else value}\n" for bad, value in zip(lost, x, strict=True))
    found = opened(written("x\n" + text))
    assert found.names == ["x"]
    assert_array_equal(found.x, np.where(lost, np.nan, x))


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("%RH,T", ["%RH", "T"]),
        ("# %RH,T", ["%RH", "T"]),
        ("%state,T", ["state", "T"]),
        ("% RH,T", ["RH", "T"]),
        ("<x>,<y>", ["<x>", "<y>"]),
        ("Na,Nd", ["Na", "Nd"]),
    ],
)
def test_headers_keep_their_signs(opened, written, x, y, header, names):
    path = written(header + "\n" + "".join(f"{a},{b}\n" for a, b in zip(x, y, strict=True)))
    assert opened(path).names == names
    assert_array_equal(opened(path).runs, [[x, y]])


def test_a_header_in_matlabs_comment_keeps_its_meaning(opened, written, x):
    assert opened(written(csv(x, "%time,x"))).series.time_name == "time"
    assert_array_equal(opened(written(csv(x, "%n,x")), time="n").x, x)


@pytest.mark.parametrize("text", ["<?xml version='1.0'?>\n<a>1</a>", "<html><p>1</p>", '{"x": 1}'])
def test_markup_is_no_table(opened, written, text):
    with pytest.raises(InputError, match="holds no table"):
        opened(written(text))


@pytest.mark.parametrize("form", ["({})", "{}-"])
def test_an_accountants_negatives_are_refused_as_such(opened, written, x, form):
    rows = [f"north,{form.format(-v) if v < 0 else v}\n" for v in x - 1]
    with pytest.raises(InputError, match=r"line 2, column 'x'.* minus sign"):
        opened(written("site,x\n" + "".join(rows)))


def test_a_constant_name_is_not_taken_for_the_states(opened, written):
    assert opened(written("site,gate\n" + "north,on\nnorth,off\n" * 30)).names == ["gate"]


def test_faulty_first_rows_do_not_become_the_header(opened, written, x):
    with pytest.raises(InputError, match="line 2, column 'time'"):
        opened(written(csv(x, "time,x\nstart,0.5\nsoon,0.6\nnow,0.7")))


@pytest.mark.parametrize(("header", "first"), [("time,x\n", "1"), ("time,x\n", ""), ("", "")])
def test_a_first_row_that_counts_is_no_header(opened, written, x, header, first):
    found = opened(written(header + csv([first, *x]).split("\n", 1)[1]))
    assert_array_equal(found.x, [float(first or "nan"), *x])


def test_a_number_too_many_is_refused_wherever_it_stands(opened, written, x):
    with pytest.raises(InputError, match="line 102 has 3 fields"):
        opened(written(csv([*x[:100], "1,5", *x[101:]])))


def test_hundreds_of_empty_columns_are_no_variables(opened, written, x):
    assert_array_equal(opened(written(csv(x).replace("\n", "," * 150 + "\n"))).runs, [[x]])


def test_what_is_left_out_is_counted(opened, written, x):
    text = csv(x, "Core 7\ntime,x").replace("\n50,", "\n#50,").replace("\n51,", "\n#51,")
    found = opened(written(text), between=(0, 99))
    for count in ("20 outside the window", "2 comment(s) among", "1 above the table"):
        assert count in found.notes
    assert "left out" not in opened(written("# a remark\n" + csv(x))).notes


def test_a_reader_that_loses_rows_is_caught(opened, written, x, monkeypatch):
    read = sources.read_text
    monkeypatch.setattr(sources, "read_text", lambda *given: [replace(*read(*given), rows=40)])
    with pytest.raises(InputError, match="80 of 121 rows cannot be accounted for"):
        opened(written(csv(x)))


LONG = np.random.default_rng(2).normal(size=2500).round(3)
TEXT = csv(LONG)
AT = "\n2000,"
SPELLINGS = {
    "plain": TEXT,
    "windows": TEXT.replace("\n", "\r\n"),
    "old Mac": TEXT.replace("\n", "\r"),
    "decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "aligned": TEXT.replace(",", " \t  ").replace("\n", "  \n  "),
    "quoted": pd.DataFrame({"time": range(2500), "x": LONG}).to_csv(index=False, quoting=1),
    "comment": TEXT.replace(AT, "\n\n# 1,2" + AT),
    "trailing comment": TEXT.replace(AT, " # odd" + AT),
    "header again": TEXT.replace(AT, "\ntime,x" + AT),
    "typographic minus": TEXT[:20_000] + TEXT[20_000:].replace("-", "−"),
    "remark": TEXT.replace("\n", ",\n").replace(AT, '"a\n1,2"' + AT).replace("x,", "x,remark"),
    "footer": TEXT + "mean,none\n" * 200,
    "PLUMED": "#! FIELDS " + TEXT.replace(AT, "\n#! FIELDS time x" + AT).replace(",", " "),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_long_text_is_read_like_short_text(opened, written, small_blocks, spelling):
    found = opened(written(SPELLINGS[spelling]))
    assert (found.names, found.series.dt) == (["x"], 1)
    assert_array_equal(found.x, LONG)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2000,oops", "line 2002, column 'x': 'oops'"),
        ("2000,1_5", "line 2002, column 'x': '1_5'"),
        ("2000,1,5", "line 2002 has 3 fields"),
        ("7,1.5", "line 2002: time 'time' turns back"),
    ],
)
def test_a_fault_deep_in_long_text_is_placed(opened, written, small_blocks, row, message):
    with pytest.raises(InputError, match=message):
        opened(written(TEXT.replace(f"{AT}{LONG[2000]}\n", f"\n{row}\n")))


def test_thousands_deep_in_long_text_are_no_decimals(opened, written, small_blocks):
    values = np.append(np.arange(2000) % 7, 1000 + np.arange(500) % 7)
    text = "time;x\n" + "".join(f"{t};{v:_}\n" for t, v in enumerate(values)).replace("_", ".")
    assert_array_equal(opened(written(text), decimal=",").x, values)


def test_a_code_page_that_shows_late(opened, written, small_blocks):
    path = written(("gate\n" + "on\n" * 2000 + "fermé\n" * 50).encode("cp1252"))
    assert opened(path).series.labels == ["fermé", "on"]
