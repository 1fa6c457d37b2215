"""The source files behind a script, which the workflow declares as its inputs."""

import ast
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def sources(*scripts: Path) -> list[str]:
    """The scripts and every module of this package that they import, directly or not."""
    found, waiting = set(), list(scripts)
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += _imported_files(path)
    return sorted(map(str, found))


def imported_names(path: Path) -> Iterator[str]:
    """What a file imports, as dotted names of modules or of things in them."""
    return _imported_names(ast.parse(path.read_bytes()))


@cache
def _imported_files(path: Path) -> list[Path]:
    files = []
    for name in imported_names(path):
        top, *parts = name.split(".")
        for depth in range(len(parts) + 1 if top == _PACKAGE.name else 0):
            stem = _PACKAGE.joinpath(*parts[:depth])
            files += [
                file for file in (stem / "__init__.py", stem.with_suffix(".py")) if file.is_file()
            ]
    return files


def _imported_names(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Import | ast.ImportFrom):
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        yield from (prefix + alias.name for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from _imported_names(child)
