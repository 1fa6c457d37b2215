"""The source files behind a script, which the workflow declares as its inputs."""

import ast
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from koopman_escape.compat import MOVED

_PACKAGE = Path(__file__).parents[1]


def sources(*scripts: Path) -> list[str]:
    """The scripts and every module of this package that they import, directly or not."""
    found, waiting = set(), list(scripts)
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += _imported_files(path)
    return sorted(map(str, found))


def page_templates() -> list[str]:
    """The paths of the pages' templates, which a rule that renders them takes as inputs."""
    return sorted(map(str, _PACKAGE.glob("report/templates/*")))


def imported_names(path: Path) -> Iterator[str]:
    """What a file imports, as dotted names of modules or of things in them."""
    return _imported_names(ast.parse(path.read_bytes()))


@cache
def _imported_files(path: Path) -> list[Path]:
    return [file for name in imported_names(path) for file in _files(name)]


def _files(name: str) -> Iterator[Path]:
    top, *parts = name.split(".")
    for depth in range(len(parts) + 1 if top == _PACKAGE.name else 0):
        stem = _PACKAGE.joinpath(*parts[:depth])
        yield from (f for f in (stem / "__init__.py", stem.with_suffix(".py")) if f.is_file())
        for target in MOVED.get(".".join(parts[:depth]), ()):
            yield from _files(f"{top}.{target}")
        if depth < len(parts) and (home := _exports(stem).get(parts[depth])):
            yield from _files(".".join([top, *parts[:depth], home, parts[depth]]))


@cache
def _exports(package: Path) -> dict[str, str]:
    """The module behind each name that a package hands out lazily."""
    stub = package / "__init__.pyi"
    nodes = ast.parse(stub.read_bytes()).body if stub.is_file() else []
    imports = (node for node in nodes if isinstance(node, ast.ImportFrom))
    return {alias.name: node.module for node in imports for alias in node.names if node.module}


def _imported_names(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Import | ast.ImportFrom):
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        yield from (prefix + alias.name for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from _imported_names(child)
