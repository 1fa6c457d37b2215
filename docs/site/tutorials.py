"""Runs each page of docs/tutorials/ in an empty folder, and puts the output under each block.

The `python` blocks of a page share their names. A comment `<!-- check: CONDITION -->` holds what
the text claims about the output, and fails the build once that is no longer true.
"""

import io
import os
import re
import subprocess
import sys
import tempfile
from base64 import b64encode
from contextlib import chdir, redirect_stdout
from logging import WARNING, getLogger
from pathlib import Path
from typing import Any

from matplotlib import pyplot
from sphinx.application import Sphinx
from sphinx.util import logging

from koopman_escape.report import styled

LOG = logging.getLogger(__name__)
_STEP = re.compile(r"^```(python|sh)\n(.*?)^```$|^<!-- (check): (.*?) -->$", re.M | re.S)


def shell_output(commands: str) -> str:
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.check_output(
        ["sh", "-ec", commands], env=os.environ | {"PATH": path}, encoding="utf-8"
    )


def python_output(code: str, names: dict[str, Any]) -> str:
    with redirect_stdout(io.StringIO()) as printed:
        exec(code, names)
    return printed.getvalue()


def open_figures() -> list[str]:
    images = []
    for number in pyplot.get_fignums():
        pyplot.figure(number).savefig(png := io.BytesIO(), format="png", dpi=200)
        address = f"data:image/png;base64,{b64encode(png.getvalue()).decode()}"
        images.append(f"![The figure that the code above draws]({address})")
    pyplot.close("all")
    return images


def executed(step: re.Match[str], names: dict[str, Any]) -> str:
    if step[3]:
        if not eval(f"({step[4]})", names):
            raise AssertionError("the text's claim does not hold")
        return ""
    text = shell_output(step[2]) if step[1] == "sh" else python_output(step[2], names)
    shown = [f"```{{code-block}} text\n:class: output\n\n{text.rstrip()}\n```"] if text else []
    return "\n\n".join([step[0], *shown, *open_figures()])


def run(app: Sphinx, page: str, source: list[str]) -> None:
    if not page.startswith("docs/tutorials/"):
        return
    names: dict[str, Any] = {}

    def located(step: re.Match[str]) -> str:
        try:
            return executed(step, names)
        except Exception as error:
            line = step.string.count("\n", 0, step.start()) + 1
            LOG.warning("%s: %s", type(error).__name__, error, location=(page, line))
            return step[0]

    pyplot.switch_backend("agg")
    with tempfile.TemporaryDirectory() as folder, chdir(folder), styled():
        source[0] = _STEP.sub(located, source[0])


def setup(app: Sphinx) -> None:
    getLogger("koopman_escape").setLevel(WARNING)  # the theme turns on every logger
    app.connect("source-read", run)
