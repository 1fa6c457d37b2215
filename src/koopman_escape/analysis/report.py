"""The one-page report: a single HTML file that needs no network."""

import base64
import io
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

import matplotlib as mpl
from jinja2 import Environment, PackageLoader, StrictUndefined

from koopman_escape.analysis import figure, summary
from koopman_escape.analysis.as_netcdf import csv_stride
from koopman_escape.io.atomic import write_text
from koopman_escape.report.style import STYLE, save_figure

if TYPE_CHECKING:
    from koopman_escape.analysis.result import Analysis


def write_report(analysis: "Analysis", page: Path, figure_file: Path) -> None:
    image = io.BytesIO()
    with mpl.rc_context(STYLE | {"text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawing = figure.draw(analysis)
        drawing.savefig(image, format="png", dpi=250)
        drawing.set_layout_engine("none")  # The layout is settled, and is half the cost.
        save_figure(drawing, [figure_file])
    series = analysis._frames.series
    environment = Environment(
        loader=PackageLoader("koopman_escape.analysis", "."),
        autoescape=True,
        undefined=StrictUndefined,
    )
    html = environment.get_template("report.html.jinja").render(
        analysis=analysis,
        text=summary,
        title=summary.listed([path.name for path in series.files], 3) or "Time series",
        image=base64.b64encode(image.getvalue()).decode(),
        colours=figure.COLOURS,
        shown=figure.shown_frames(analysis) / series.frames,
        csv_stride=csv_stride(series.frames),
        version=version("koopman-escape"),
    )
    write_text(html, page)
