"""A one-page report: a single HTML file that needs no network."""

import base64
import io
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from koopman_escape.io.atomic import write_text
from koopman_escape.report import style, text


def write_page(
    template: str, draw: Callable[[], Figure], page: Path, figure_file: Path, **values: Any
) -> None:
    """The figure goes into the page, and into a file of its own."""
    image = io.BytesIO()
    with style.styled():
        drawing = draw()
        style.save_figure(drawing, [figure_file])  # It settles the layout, for the image too.
        drawing.savefig(image, format="png", dpi=250, pil_kwargs={"compress_level": 3})
    environment = Environment(
        loader=PackageLoader("koopman_escape.report"), autoescape=True, undefined=StrictUndefined
    )
    html = environment.get_template(template).render(
        text=text,
        image=base64.b64encode(image.getvalue()).decode(),
        colours=style.STATE_COLOURS,
        version=version("koopman-escape"),
        **values,
    )
    write_text(html, page)
