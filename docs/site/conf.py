"""The manual as a site. `make docs` builds it from the repository's root, so that the pages' links
to examples/, results/published/ and src/ mean the same there as in a clone."""

import sys
from importlib import metadata
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

project = "koopman-escape"
release = metadata.version(project)
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "contents",
    "docstrings",
    "equations",
    "tutorials",
]

root_doc = "docs/index"
include_patterns = [
    "README.md",
    "docs/**.md",
    "docs/api/*.rst",
    "examples/README.md",
    "results/published/**.md",
    "results/seeds/published/tables/*.md",
]
exclude_patterns = [".*", "site", "results-*"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes = False  # it would turn --flag into a dash
highlight_language = "none"

default_role = "code"
autodoc_default_options = {
    "members": True,
    "imported-members": True,
    "undoc-members": True,
    "inherited-members": "BaseModel, BaseException, ValueError, tuple",
    "special-members": "__call__",
    "no-value": True,
}
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
add_module_names = False
toc_object_entries_show_parents = "hide"
python_maximum_signature_line_length = 80

html_theme = "furo"
html_title = project
html_math_renderer = "mathml"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_extra_path = ["index.html"]
html_copy_source = False
html_show_copyright = False
