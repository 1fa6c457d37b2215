"""Write an analysis into a folder, without touching anything else in it."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from koopman_escape.analysis.as_json import FORMAT
from koopman_escape.analysis.options import OUTPUT_FILES, TABLES
from koopman_escape.errors import InputError
from koopman_escape.io.atomic import write_text
from koopman_escape.io.tables import write_csv

if TYPE_CHECKING:
    from koopman_escape.analysis.result import Analysis


def check_folder(folder: str | PathLike[str], inputs: Iterable[Any]) -> None:
    """Refuse a folder in which an output would replace an input, or a file that is not ours."""
    folder = Path(folder)
    if any(path.exists() and not path.is_dir() for path in (folder, *folder.parents)):
        raise InputError(f"{folder} cannot be a folder, since a file is in the way. Change --out.")
    taken = [folder / name for name in OUTPUT_FILES if (folder / name).exists()]
    read = [Path(source) for source in inputs if Path(source).is_file()]
    for path in taken:
        if any(path.samefile(source) for source in read):
            raise InputError(f"The results would overwrite the input {path}. Change --out.")
    marker = folder / OUTPUT_FILES[0]
    if taken and marker.is_file():
        with marker.open("rb") as file:
            if FORMAT.encode() in file.read(100):
                return
    if taken:
        raise InputError(
            f"{taken[0]} exists and is not from an earlier analysis. Move it, or change --out."
        )


def save(analysis: "Analysis", folder: str | PathLike[str]) -> None:
    from koopman_escape.analysis.as_netcdf import write_dataset
    from koopman_escape.analysis.report import write_report

    folder = Path(folder)
    check_folder(folder, analysis._frames.series.files)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Staged, so that a failure does not leave a mixture of two analyses.
        with TemporaryDirectory(prefix=".partial-", dir=folder) as temporary:
            staging = Path(temporary)
            write_text(analysis.to_json(), staging / "analysis.json")
            for table in TABLES:
                write_csv(getattr(analysis, table), staging / f"{table}.csv")
            write_csv(write_dataset(analysis, staging / "analysis.nc"), staging / "series.csv")
            write_report(analysis, staging / "report.html", staging / "figure.pdf")
            for name in OUTPUT_FILES:
                (staging / name).replace(folder / name)
    except OSError as error:
        raise InputError(f"Cannot write to {folder} ({error}). Change --out.") from error
