"""The site's menu, read from plain links so that the pages need no directives.

Each section of docs/index.md is a part of the menu, and a page that none lists fails the build.
"""

import re
from pathlib import PurePosixPath

from sphinx.application import Sphinx

_CHILDREN = {
    "docs/api": "api/*",
    "docs/replication": "../results/seeds/published/tables/*",
    "results/published/README": "tables/*",
}


def toctree(entries: list[str], *options: str) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", *options, "", *entries, "```", ""])


def with_menu(app: Sphinx, name: str, source: list[str]) -> None:
    if name == app.config.root_doc:
        for caption, text in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", source[0], re.M):
            links = re.findall(r"^\| \[([^]]+)\]\(([^)#]+)\.md\)", text, re.M)
            source[0] += toctree([f"{a} <{page}>" for a, page in links], f":caption: {caption}")
    elif name in _CHILDREN:
        source[0] += toctree([_CHILDREN[name]], ":glob:")
    elif name.startswith("results/") and not source[0].startswith("#"):
        title = re.sub(r"_|(?<=table)(?=\d)", " ", PurePosixPath(name).name).capitalize()
        source[0] = f"# {title}\n\n{source[0]}"


def setup(app: Sphinx) -> None:
    app.connect("source-read", with_menu)
