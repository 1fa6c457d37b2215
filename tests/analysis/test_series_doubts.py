"""The codes of `analyze`'s warnings, which programs rely on."""

import json
import pickle
import re
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages

import numpy as np
import pytest

from koopman_escape import Doubt, analyze
from koopman_escape.doubts import Cause

PAGE = (Path(__file__).parents[2] / "docs/doubts-series.md").read_text("utf-8")
FRAMES = 4000
TIME = np.arange(FRAMES)


def switching(simulate):
    return simulate.switching(FRAMES)[1]


def square_wave(simulate):
    return np.sign(np.sin(0.04 * TIME)) + 0.1 * simulate.noise(FRAMES)


def test_the_page_lists_each_code_once():
    causes = set()
    for name in ("analysis.series", "states", "operators"):
        package = import_module(f"koopman_escape.{name}")
        for module in walk_packages(package.__path__, f"{package.__name__}."):
            names = vars(import_module(module.name))
            causes |= {each for each in names.values() if isinstance(each, Cause)}
    listed = re.findall(r"^\| `([a-z_]+)` \|", PAGE, re.M)
    assert sorted(listed) == sorted(cause.code for cause in causes)
    assert len(listed) == len(set(listed))


def test_the_example_on_the_page():
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], names)
    assert names["rough"] == [0, 1]


CASES = {
    "lag_rounded": (switching, {"lag": 4.2}, {"lag": 4.2, "steps": 4}),
    "impossible_lag": (switching, {"lags": [1, 5, 10**6]}, {"lag": 10**6}),
    "mostly_gaps": (lambda s: np.where(TIME % 100 < 40, switching(s), np.nan), {}, {}),
    "undeclared_fill": (lambda s: np.where(TIME == 9, -999, switching(s)), {}, {"value": -999}),
    "constant_variable": (lambda s: np.c_[switching(s), 0 * TIME], {}, {"variable": "column 2"}),
    "trend": (lambda s: switching(s) + 5 * TIME / FRAMES, {}, {"degree": 1}),
    "unconnected_values": (lambda s: np.append(s.switching(FRAMES)[0], 5), {}, {"example": 5}),
    "unconverged_in_lag": (lambda s: s.well(FRAMES, 30) + s.noise(FRAMES), {"lag": 1}, {"mode": 2}),
    "no_slow_mode": (lambda s: s.noise(FRAMES), {}, {}),
    "regular_alternation": (square_wave, {"states": 2}, {}),
    "rounded_well": (lambda s: np.rint(0.7 * s.well(2 * FRAMES, 100)) / 10, {}, {}),
    "disconnected_states": (lambda s: [s.well(2000, 2) + at for at in (-8, 8)], {}, {"groups": 2}),
    "rarely_left": (lambda s: (TIME >= 1500) + 0.1 * s.well(FRAMES, 3), {}, {"exits": 1}),
}


@pytest.mark.parametrize("code", CASES)
def test_a_warning_has_its_code_and_plain_facts(simulate, code):
    make, options, facts = CASES[code]
    warnings = pickle.loads(pickle.dumps(analyze(make(simulate), **options).warnings))
    assert all(isinstance(each, Doubt) for each in warnings)
    stored = json.loads(json.dumps({each.code: each.facts for each in warnings}))
    assert facts.items() <= stored[code].items()
