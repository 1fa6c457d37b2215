"""Every doubt has a code of its own, and the manual lists it."""

import pickle
import re
from collections import Counter
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages

import koopman_escape as ke
from koopman_escape.doubts import Cause

DOCS = Path(__file__).parents[1] / "docs"


def causes():
    modules = [each.name for each in walk_packages(ke.__path__, "koopman_escape.")]
    values = (value for name in modules for value in vars(import_module(name)).values())
    return {value for value in values if isinstance(value, Cause)}


def test_each_code_has_one_cause_and_is_in_the_manual():
    counts = Counter(cause.code for cause in causes())
    assert [code for code, count in counts.items() if count > 1] == []
    listed = set(
        re.findall(r"`([a-z_]+)`", " ".join(p.read_text("utf-8") for p in DOCS.glob("*.md")))
    )
    assert sorted(set(counts) - listed) == []


def test_a_doubt_keeps_its_code_in_other_words_and_through_pickle():
    doubt = Cause("too_hot", "{degrees} degrees are too many")(degrees=9)
    again = pickle.loads(pickle.dumps(doubt.within(f"Beware: {doubt}.")))
    assert (again, again.code) == ("Beware: 9 degrees are too many.", "too_hot")
    assert again.facts == {"degrees": 9}
