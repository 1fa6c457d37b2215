"""Docstrings as they are written, and links to them from the names in docs/api.md."""

import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.nodes import make_refnode

_MARKS = re.compile(r"(`[^`]*`)|([|*])")


def _escaped(found: re.Match[str]) -> str:
    """Outside code, the bars of |λ₂| and a star are mathematics and no markup."""
    return found[1] or f"\\{found[2]}"


def as_markup(
    app: Sphinx, what: str, name: str, thing: Any, options: Any, lines: list[str]
) -> None:
    """Link the pages that a docstring names, and list the options of a pydantic model."""
    in_example = False
    for k, line in enumerate(lines):
        in_example = bool(line) and (in_example or line.startswith(">>>"))
        if not in_example:
            line = _MARKS.sub(_escaped, line)
            lines[k] = re.sub(r"\b(docs/[\w-]+)\.md", r":doc:`/\1`", line)
    if what == "class":
        for key, field in getattr(thing, "model_fields", {}).items():
            lines.append(f"- `{key}`: {_MARKS.sub(_escaped, field.description or '')}")
        lines.append("")


def without_internals(app: Sphinx, what: str, name: str, thing: Any, *_: Any) -> Any:
    """Results are not built by hand, and the fields of options are listed with their meaning."""
    if what == "class":
        fields = getattr(thing, "__dataclass_fields__", ())
        if hasattr(thing, "model_fields") or any(field.startswith("_") for field in fields):
            return "", None
    return None


def link_names(app: Sphinx, tree: nodes.document, page: str) -> None:
    if page != "docs/api":
        return
    objects = app.env.domains.python_domain.objects
    public = {
        name.rpartition(".")[2]: entry
        for name, entry in objects.items()
        if name.rpartition(".")[0] in app.env.domains.python_domain.modules
    }
    for code in list(tree.findall(nodes.literal)):
        if entry := public.get(code.astext().partition("(")[0]):
            link = make_refnode(app.builder, page, entry.docname, entry.node_id, code.deepcopy())
            code.parent.replace(code, link)


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", as_markup)
    app.connect("autodoc-process-signature", without_internals)
    app.connect("doctree-resolved", link_names)
