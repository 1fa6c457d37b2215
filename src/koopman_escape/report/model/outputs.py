"""The result as JSON, as tables and as a folder of files."""

from dataclasses import asdict
from importlib.metadata import version
from os import PathLike

import numpy as np
import pandas as pd
import xarray as xr

from koopman_escape.escapes.times import Time
from koopman_escape.io.atomic import write_text
from koopman_escape.io.netcdf import RATE, TIME, described, estimate_variables, write_netcdf
from koopman_escape.io.tables import write_csv
from koopman_escape.report.folder import Folder
from koopman_escape.report.model import summary
from koopman_escape.report.model.record import Record
from koopman_escape.report.text import strict_json

FORMAT = "koopman-escape run 1"
FOLDER = Folder(("run.json", "run.nc", "wells.csv", "report.html", "figure.pdf"), FORMAT)
_TIMES = "exit_time", "dwell_time"


def as_json(result: Record) -> str:
    wells = [
        {"centre": well.centre.tolist()} | {name: _plain(getattr(well, name)) for name in _TIMES}
        for well in result.wells
    ]
    document = {
        "format": FORMAT,
        "version": version("koopman-escape"),
        "timescale": _plain(result.timescale),
        "timescales": list(map(_plain, result.timescales)),
        "wells": wells,
        "rates": result.rates.tolist(),
        "warnings": result.warnings,
        "notes": result.notes,
        "method": result.method,
        "settings": result.settings,
        "simulated_time": result.simulated_time,
        "warning_codes": [warning.code for warning in result.warnings],
    }
    return strict_json(document) + "\n"


def _plain(time: Time) -> dict[str, object]:
    return asdict(time) | {"codes": [flag.code for flag in time.flags]}


def save(result: Record, folder: str | PathLike[str]) -> None:
    from koopman_escape.report.model.figure import draw
    from koopman_escape.report.page import write_page

    with FOLDER.staged(folder, []) as staging:
        write_text(as_json(result), staging / "run.json")
        write_netcdf(_dataset(result), staging / "run.nc", result.settings)
        write_csv(_wells_table(result), staging / "wells.csv")
        write_page(
            "model.html.jinja",
            lambda: draw(result),
            staging / "report.html",
            staging / "figure.pdf",
            result=result,
            summary=summary,
            title=result.settings["model"],
            warnings=result.warnings,
            notes=result.notes,
        )


def _wells_table(result: Record) -> pd.DataFrame:
    rows = []
    for index, well in enumerate(result.wells):
        row: dict[str, object] = {"well": index}
        for name in _TIMES:
            row |= dict(
                zip((name, f"{name}_lo", f"{name}_hi"), getattr(well, name).interval, strict=True)
            )
        flags = dict.fromkeys([*well.exit_time.flags, *well.dwell_time.flags])
        rows.append(row | {"flags": "; ".join(flags)})
    return pd.DataFrame(rows)


def _dataset(result: Record) -> xr.Dataset:
    picture, centres = result._picture, np.array([well.centre for well in result.wells])
    meaning = "mean time to the target" if result.has_target else "1/|lambda|"
    variables = {
        **estimate_variables("timescale", "mode", [t.interval for t in result.timescales], meaning),
        "centre": described(("well", "state_variable"), centres, "a point on the attractor"),
        "rate": described(("source", "target"), result.rates, "rate of transitions", RATE),
        "time": described("time", picture.times, "time along one trajectory", TIME),
        "state": described(("variable", "time"), picture.trajectory, "observed state"),
        "phi2": described("time", result.phi2(picture.trajectory), "slowest Koopman mode"),
    }
    for name in _TIMES:
        bounds = [getattr(well, name).interval for well in result.wells]
        variables |= estimate_variables(name, "well", bounds, name.replace("_", " "))
    remarks = {"warning": "\n".join(result.warnings), "notes": "\n".join(result.notes)}
    return xr.Dataset(variables, attrs={"method": result.method, **remarks})
