"""Print the lower bounds of pyproject.toml as pins. They have wheels for Python 3.11 and 3.12."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["abf"]:
    print(re.sub(r"(\[.*\])?>=", "==", requirement))
