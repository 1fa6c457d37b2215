"""Write an analysis into a folder, without touching anything else in it."""

from os import PathLike

from koopman_escape.io.atomic import write_text
from koopman_escape.io.tables import write_csv
from koopman_escape.report.folder import Folder
from koopman_escape.report.series.as_json import FORMAT, as_json
from koopman_escape.report.series.files import OUTPUT_FILES, TABLES
from koopman_escape.report.series.record import Record

FOLDER = Folder(OUTPUT_FILES, FORMAT)


def save(analysis: Record, folder: str | PathLike[str]) -> None:
    from koopman_escape.report.series.as_netcdf import write_dataset
    from koopman_escape.report.series.page import write_report

    with FOLDER.staged(folder, analysis._frames.series.files) as staging:
        write_text(as_json(analysis), staging / "analysis.json")
        for table in TABLES:
            write_csv(getattr(analysis, table), staging / f"{table}.csv")
        write_csv(write_dataset(analysis, staging / "analysis.nc"), staging / "series.csv")
        write_report(analysis, staging / "report.html", staging / "figure.pdf")
