"""The codes of the readers' warnings, which programs rely on."""

import ast
import re
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages
from string import Formatter

from koopman_escape import series
from koopman_escape.doubts import Cause
from koopman_escape.errors import naming_flags
from koopman_escape.series.roles import NAMED_AS_AGE

PAGE = (Path(__file__).parents[2] / "docs/input.md").read_text("utf-8").split("## Warnings")[1]
MODULES = [import_module(m.name) for m in walk_packages(series.__path__, f"{series.__name__}.")]


def test_the_manual_lists_each_code_with_its_facts():
    causes = {
        each for module in MODULES for each in vars(module).values() if isinstance(each, Cause)
    }
    rows = re.findall(r"^\| `(\w+)` \|.*\| (.*) \|$", PAGE, re.M)
    assert sorted((code, sorted(re.findall(r"\w+", facts))) for code, facts in rows) == sorted(
        (
            cause.code,
            sorted({part[1] for part in Formatter().parse(cause.template)} - {None, "option"}),
        )
        for cause in causes
    )


def test_every_warning_is_made_by_a_cause():
    for module in MODULES:
        for node in ast.walk(ast.parse(Path(module.__file__).read_text("utf-8"))):
            if isinstance(node, ast.Call) and re.search(r"warn\b|^tell$", ast.unparse(node.func)):
                assert re.match(r"(\w+\.)?[A-Z_]+\(", ast.unparse(node.args[0])), module.__name__


def test_an_option_is_spelled_for_the_caller_and_is_no_fact():
    assert "`backward=True`" in NAMED_AS_AGE(name="age")
    with naming_flags():
        doubt = NAMED_AS_AGE(name="age")
    assert doubt.endswith("give --backward.") and doubt.facts == {"name": "age"}
