"""The public names: documented, with examples that run, and all that the scripts use."""

import ast
import doctest
import re
import sys
from importlib import import_module
from pathlib import Path

import pytest

import koopman_escape as ke

ROOT = Path(__file__).parents[1]
API = (ROOT / "docs/api.md").read_text("utf-8")
FACADES = ("", ".escapes", ".io", ".paper", ".reference", ".report", ".study")


@pytest.mark.parametrize("name", sorted(set(ke.__all__) - {"reference"}))
def test_a_public_name_has_an_example_that_runs(name):
    thing = getattr(ke, name)
    names = vars(sys.modules[thing.__module__])
    tests = [each for each in doctest.DocTestFinder().find(thing, globs=names) if each.examples]
    assert tests and not any(doctest.DocTestRunner().run(each).failed for each in tests)


@pytest.mark.parametrize("facade", FACADES)
def test_the_manual_lists_every_name_of_a_facade(facade):
    names = import_module(f"koopman_escape{facade}").__all__
    assert [name for name in names if not re.search(rf"`{name}\b", API)] == []


def test_scripts_and_rules_import_only_documented_names():
    files = [*ROOT.glob("scripts/**/*.py"), *ROOT.glob("workflow/rules/*"), ROOT / "Snakefile"]
    text = "\n".join(path.read_text("utf-8") for path in files)
    statements = re.findall(r"^ *((?:from|import) koopman_escape[^(\n]*(?:\([^)]*\))?)", text, re.M)
    assert len(statements) > 50
    for (node,) in (ast.parse(statement).body for statement in statements):
        assert node.module.removeprefix("koopman_escape") in FACADES
        assert {alias.name for alias in node.names} <= set(import_module(node.module).__all__)


def test_the_five_lines_of_the_readme(capsys):
    lines = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1]
    assert len([line for line in lines.splitlines() if line]) <= 5
    exec(lines, names := {})
    result = names["result"]
    assert abs(result.timescale.value / 622.951 - 1) < 4 / result.timescale.events**0.5
    assert str(result.timescale) in capsys.readouterr().out and not result.warnings
