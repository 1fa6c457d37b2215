"""The one-page report: a single HTML file that needs no network."""

from pathlib import Path

from koopman_escape.report.page import write_page
from koopman_escape.report.series import figure, summary
from koopman_escape.report.series.as_netcdf import csv_stride
from koopman_escape.report.series.patterns import mapped_fields
from koopman_escape.report.series.record import Record
from koopman_escape.report.text import listed


def write_report(analysis: Record, page: Path, figure_file: Path) -> None:
    series = analysis._frames.series
    write_page(
        "series.html.jinja",
        lambda: figure.draw(analysis),
        page,
        figure_file,
        analysis=analysis,
        summary=summary,
        title=listed([path.name for path in series.files], 3) or "Time series",
        warnings=analysis.warnings,
        notes=analysis.notes,
        shown=figure.shown_frames(analysis) / series.frames,
        csv_stride=csv_stride(series.frames),
        mapped=[field.name for field in mapped_fields(analysis)],
    )
